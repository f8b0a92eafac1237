"""The wording of findings about two results that are compared."""

from ...findings import Finding
from .registry import wording


@wording
def compared_methods(finding: Finding) -> str:
    return (
        "The two results are from different methods, whose biases do not cancel: post-edge "
        "normalisation alone adds about 0.01 to the ratio. Extract both in the same way."
    )


@wording
def compared_limits(finding: Finding) -> str:
    first, second = (", ".join(f"{e:g}" for e in each) for each in finding.details["limits"])
    return (
        f"The limits differ: ({first}) and ({second}) eV. What that changes is in the error. For "
        "a sharper test, give both the same with sum_rules(limits)."
    )
