"""The one error that a user can mend."""


class InputError(ValueError):
    """The data, the model or the call is wrong. The message names the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     br.Terms(discount=3)
    ... except br.InputError as error:
    ...     print(str(error).partition(":")[0])
    discount
    """
