"""A bank file's statements, joined where one goes on from another, and held to their balances."""

from datetime import timedelta

from ...errors import InputError
from ...files.tables import MAX_ROWS
from ..statement import Statement, check_statement, same, unexplained
from ..table.columns import NoRowsError

_LONGEST_QUIET_END = timedelta(45)


def checked_sequences(statements: list[Statement], name: str, path: str) -> list[Statement]:
    """`name` is that of the format."""
    if not statements:
        raise NoRowsError(f"{path}: this {name} file has no statement of a bank account in it.")
    if sum(len(statement.entries) for statement in statements) > MAX_ROWS:
        raise InputError(f"{path}: the file has more than the limit of {MAX_ROWS:,} rows.")
    runs: list[Statement] = []
    latest: dict[tuple[str, str], tuple[Statement, object]] = {}
    for statement in statements:
        key = statement.account, statement.currency
        content = [entry[:3] for entry in statement.entries], [(each.amount, each.date) for each in statement.balances]
        run, before = latest.get(key, (None, None))
        if run is not None and content == before and statement.balances:
            run.notes.add("A statement that the file has twice was counted once.")
            continue
        if run is not None and _continues(run, statement):
            _extend(run, statement)
        else:
            runs.append(run := statement)
        latest[key] = run, content
    for run in runs:
        _check(run, name)
    return runs


def _continues(run: Statement, statement: Statement) -> bool:
    if not (run.balances and statement.balances):
        return False
    closing, opening = run.balances[-1], statement.balances[0]
    whole = closing.after == len(run.entries) and opening.after == 0 and len(statement.balances) > 1
    # The pages of a long statement may each repeat its dates, but an account swept to zero has equal balances anyway.
    return whole and same(closing.amount, opening.amount) and (closing.date <= opening.date or closing.amount != 0)


def _extend(run: Statement, statement: Statement) -> None:
    count = len(run.entries)
    run.balances += [balance._replace(after=balance.after + count) for balance in statement.balances[1:]]
    run.entries += statement.entries
    run.closing_date = statement.closing_date
    run.notes.said.update(statement.notes.said)


def _check(run: Statement, name: str) -> None:
    account = f" of the account {run.account!r}" if run.account else ""
    said = dict(run.notes.said)
    run.notes.said.clear()
    run.notes.add(f"Read as {name}{account}{f', in {run.currency}' if run.currency else ''}, by dates of booking.")
    run.notes.said.update(said)
    last = max((entry.date for entry in run.entries), default=None)
    if last and run.closing_date and not last <= run.closing_date <= last + _LONGEST_QUIET_END:
        run.closing_date = None
    check = check_statement(run)
    run.reconciled = check.verdict
    if check.verdict is False:
        balances = [run.balances[step + 1] for step in check.failed.tolist()]
        run.notes.warn(unexplained("the balance", balances, check.gaps[check.failed].tolist()))
    elif check.verdict:
        run.notes.add("The flows explain every change in the balance, to the cent.")
