"""The job behind `support.fadekey`. The warm process imports it, and so these modules only once."""

import os

import emulator.commands.app
import emulator.commands.terminal
import emulator.running  # noqa: F401
from emulator.launch import own_command


def obey(words, errors, lifeline):
    os.dup2(os.open(errors, os.O_WRONLY | os.O_CREAT), 2)
    return own_command.obey(words, lifeline)
