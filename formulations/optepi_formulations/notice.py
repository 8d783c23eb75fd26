"""A sentence for people that also carries its facts as data, so that no code has to read the sentence."""

from collections.abc import Mapping
from typing import Any


class Notice(str):
    """A warning. It is a string, and also says what kind of warning it is and which facts it reports.

    Test its `code` and not its words, which may change from one release to the next.

    | about | `code`, with its `fields` |
    |---|---|
    | the inputs | `no_effect` (input), `window_cut` (parameter, to), `doses_before_vaccine` (parameters, day) |
    | an `Economy` | `uncounted_infections` (state), `stock_not_steady` (stock) |
    | a Dynare file's lines | `skipped`, `no_simulation`, `ramsey`, `mcp_unused`, `linear_approximation` |
    | its model | `renamed`, `no_welfare`, `loss`, `not_unique`, `shock_outside` |
    | the ending | `cut_short` (horizon, running, held_back), `unmet_ending` (conditions) |
    | a rule | `rule_missed` (instrument, miss, plan), and in a fit `rule_unsettled` |
    | the checks | `check_failed` (check), `check_not_run` (check) |
    | the solve | `local_optimum` (case), `smoothed_policy` (smoothing), `finer_mesh` (mesh), `partial` |
    | a frontier's solves | `case_failed` (case), `tolls_failed` (case, count), `least_toll_failed` (case) |
    | its scope | `checks_limited` (case), `planned_before_news` |
    | a fit's dates | `dates_matched`, `dates_unused` (count, reason), `days_left_out` (count) |
    | its inputs | `default_used` (parameter, value), `default_acts` (parameter, inside), `loss_replaced` (loss) |
    | its search | `poor_fit`, `smoothed_fit` (smoothing), `fit_stopped` |
    | its values | `at_bound` (parameter), `not_identified` (parameters), `trade_off` (moves) |
    | a forecast | `later_policy_known` (inputs), `no_forecast` |
    | the inputs of `across` | `input_left_out` (model, input), `inputs_not_given` (inputs) |
    | its periods | `days_rounded` (days), `periods_differ` (parameters) |
    | a replication | `claim_note` (number) |

    A warning that says where it arose gains the field `world`, `cases` or `model`. `across` has one `cut_short`,
    with the field `models`. A sweep has one warning, with the code of the first row that has any, and the number
    of such `rows`. In `run.json` each `warnings` has `notices` beside it, with their `text`, `code` and `fields`.
    An older save has only the text, so it may give fewer fields, and the code `rests_on_ending`.

    Attributes:
        code: The kind of warning, such as `"cut_short"`. A model's own warnings have the code `"model"`.
        fields: The facts in the sentence by name, as plain values that JSON can hold.
    """

    code: str
    fields: Mapping[str, Any]

    def __new__(cls, text: str, code: str = "model", fields: Mapping[str, Any] | None = None) -> "Notice":
        notice = super().__new__(cls, text)
        notice.code, notice.fields = code, dict(fields or {})
        return notice


def as_notice(text: str) -> Notice:
    """A notice as it is, and any other text as a model's own."""
    return text if isinstance(text, Notice) else Notice(text)


def reworded(notice: str, text: str, **more: object) -> Notice:
    """The same kind of notice in other words, with `more` fields."""
    known = as_notice(notice)
    return Notice(text, known.code, {**known.fields, **more})
