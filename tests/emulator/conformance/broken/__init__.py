"""Our own roles with deliberate flaws. `-m tests.emulator.conformance.broken FLAW` plays one."""

FAILURES = []
"""(role, flaw, the case that it must fail, some words of the reason)"""


def fails(role, case, reason):
    def note(flaw):
        FAILURES.append((role, flaw.__name__, case, reason))
        return flaw

    return note


def wrap(owner, name):
    """Replace `owner.name` by the decorated function, which gets the original first."""

    def install(function):
        original = getattr(owner, name)
        setattr(owner, name, lambda *arguments: function(original, *arguments))

    return install
