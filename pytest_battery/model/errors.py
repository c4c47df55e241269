"""The ways in which work stops, none of which says anything about the battery."""


class InputError(Exception):
    """A bad option or file. The message names the place and the cure; nothing has run."""


class RigFault(Exception):
    """The rig could not do or measure what was asked. The result is invalid, and can be resumed."""


class Departure(Exception):
    """The procedure was left and cannot go on. The result is invalid for good."""


class NotRun(Exception):
    """The test cannot be run here: equipment, a recording or the sample is lacking."""


class RecordError(Exception):
    """The record cannot be written. Nothing may go on without it."""


class SuiteError(Exception):
    """A mistake in a suite's own code."""
