"""The variables that every linear model gives, for timing and for size."""

from xwarp._answers.shared.outputs import Output

_NOUNS = {"timing": "timing", "amplitude": "size or shape"}


def tests(hypothesis: str, *axes: str) -> dict[str, Output]:
    """A p-value for all times together, and one at each time."""
    outputs = {}
    for response, noun in _NOUNS.items():
        text = f"p-value of {hypothesis} {noun}"
        by_channel = response == "amplitude"
        outputs[f"{response}_pvalue"] = Output(axes, "number", text, by_channel)
        outputs[f"{response}_local_pvalue"] = Output(
            (*axes, "grid"), "number", f"{text}, corrected for all times", by_channel
        )
    return outputs


def effects(
    stem: str, of_timing: str, of_amplitude: str, *axes: str, per: str | None = None
) -> dict[str, Output]:
    """An estimate along time, and its band."""
    estimates = {
        f"timing_{stem}": Output((*axes, "grid"), "delay", of_timing, by_channel=False, per=per),
        f"amplitude_{stem}": Output((*axes, "grid"), "value", of_amplitude, per=per),
    }
    outputs = {}
    for name, estimate in estimates.items():
        outputs[name] = estimate
        outputs[f"{name}_band"] = estimate._replace(
            axes=("bound", *estimate.axes),
            long_name=f"simultaneous band of the {estimate.long_name}",
        )
    return outputs
