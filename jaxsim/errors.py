"""Errors that a user can act on. Each message is one line with the cause and the cure."""


class InputError(ValueError):
    """A file or an argument cannot be used as given. Commands exit with status 2."""


class InfeasibleError(ValueError):
    """No plan can meet the target within the given limits. Commands exit with status 3."""


class CapacityError(RuntimeError):
    """A model's buffer or loop hit its cap, so the replication has no valid result."""

    def __init__(self, setting: str) -> None:
        super().__init__(setting)
        self.setting = setting

    def __str__(self) -> str:
        return f"a replication needed more room than `{self.setting}` allows: build the model with a larger value"
