"""A forecast's case as a file for its user to edit, with a comment on each assumption."""

import json
import textwrap
from typing import Any

from .keys import flatten
from .schema import Case

_HEADER = (
    "A forecast, as a case that `pdfsolver run` solves. It learns the uncertain parameters and the state of the "
    "noise from its data, and goes on from their end. Change a distribution to say what you know; or delete it, "
    "and give the parameter a value in [model]."
)
_COMMENTS = {
    "model": "The rate at which each fault is found is b·c·t^(c − 1), times noise that stays positive.",
    "plan": "Here t is a clock that the effort drives. The table holds the effort spent, and then the plan.",
    "week": "Here t is a clock that runs at the pace of each day of the week, beginning with the data's first day.",
    "uncertain": "Before the data. A log-normal is within a factor exp(2·spread) of its median, 19 times in 20.",
    "model.faults": "All the faults there are: those found and one more (shift), and the rest.",
    "model.rate.b": "The level of the rate is left to the data.",
    "model.rate.c": "Above 1, faults get easier to find as time goes on; below 1, harder.",
    "model.noise.sigma": "How far the logarithm of the rate wanders.",
    "model.noise.tau": "For how long a busy or a quiet spell lasts.",
    "model.noise.burst": "Reports come in bursts: a count over a time Δ has the variance mean + mean²·burst/Δ.",
    "model.rate.power": "Near the usual pace, the rate goes with the effort to this power.",
    "model.rate.saturation": "How soon more effort stops paying: at 0 the power holds at any pace.",
    "model.rate.idle": "Faults were reported in rows without effort, as if at this share of the usual pace.",
    "shipping": (
        "At its time, shipping multiplies the rate by factor·(rate_before/usual_rate)^(carry − 1). "
        "Without a time, only a release question takes that step."
    ),
    "model.shipping.factor": "By how much the rate steps at shipping, after a usual rate before it.",
    "model.shipping.carry": "How much of a busy or a quiet test phase carries over: 1 is all of it, and 0 none.",
    "model.change_points.plan.factor": "How much faster the planned effort finds faults, until the release.",
    "factor": "By how much the rate shifts at this change-point.",
    "correction": "The open bugs are forecast too. Without a delay here, that is learnt from [data.closings].",
    "renewal": 'Asked again after more rows, the priors move as these defaults would; or say "never".',
    "history": "They allow for the earlier releases in [[history]], by the weights given there.",
}


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return repr(value).removesuffix(".0") if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(text, 110)]


def commented_forecast(case: Case) -> str:
    """The values that the distributions stand in for are left out, so that each thing is said once."""
    table = case.to_table()

    def known(value: Any, key: str) -> Any:
        if isinstance(value, list):
            names = (
                isinstance(item, dict) and item.get("name") or number for number, item in enumerate(value, start=1)
            )
            return [known(item, f"{key}.{name}") for name, item in zip(names, value, strict=True)]
        if not isinstance(value, dict):
            return value
        inner = {name: f"{key}.{name}" for name in value if f"{key}.{name}" not in table["uncertain"]}
        return {name: known(value[name], own) for name, own in inner.items()}

    lines = ["[model]", *_comment(_COMMENTS["model"])]
    lines += _comment(_COMMENTS["plan"] * ("cumulative_effort" in table["model"]["rate"]))
    lines += _comment(_COMMENTS["week"] * ("pace" in table["model"]["rate"]))
    lines += _comment(_COMMENTS["shipping"] * ("shipping" in table["model"]))
    lines += [f"{name} = {_inline(value)}" for name, value in known(table["model"], "model").items()]
    lines += ["", "[uncertain]", *_comment(_COMMENTS["uncertain"])]
    lines += _comment(_COMMENTS["history"] * bool(case.history))
    for key, prior in flatten(table["uncertain"], to_tables=True).items():
        remark = _COMMENTS.get(key) or _COMMENTS.get(key.split(".")[-1], "")
        lines += ["", *_comment(remark), f"{json.dumps(key)} = {_inline(prior)}"]
    lines += ["", "[correction]", *_comment(_COMMENTS["correction"])] * (case.correction is not None)
    others = case.model_copy(update={"model": None, "uncertain": None, "correction": None})
    labels, _, rest = others.to_toml().partition("\n[output]")
    rest = rest.replace("\nrenew_priors =", "\n".join(["", *_comment(_COMMENTS["renewal"]), "renew_priors ="]), 1)
    return "\n".join([*_comment(_HEADER), labels, *lines, "", f"[output]{rest}"])
