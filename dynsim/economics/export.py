"""Writes the cash-flow table for spreadsheets."""

import io
from pathlib import Path

import pandas as pd

from dynsim.economics.appraisal import Appraisal
from dynsim.errors import InputError
from dynsim.results.disk import replacing, write_csv
from dynsim.results.export import flattened


def export_cash_flows(appraisal: Appraisal, path: Path) -> None:
    table = appraisal.cash_flows.copy()
    table.insert(0, "currency", appraisal.summary["currency"])
    if path.suffix.lower() == ".csv":
        write_csv(path, table.to_csv(lineterminator="\n"))
    elif path.suffix.lower() == ".xlsx":
        with replacing(path) as draft:
            draft.write_bytes(_workbook(table, appraisal))
    else:
        raise InputError(f"{path} must end in .csv or .xlsx.")


def _workbook(table: pd.DataFrame, appraisal: Appraisal) -> bytes:
    figures = pd.DataFrame(flattened(appraisal.summary | {"notices": appraisal.notices}))
    buffer, options = io.BytesIO(), {"strings_to_formulas": False, "in_memory": True}
    with pd.ExcelWriter(buffer, "xlsxwriter", engine_kwargs={"options": options}) as book:
        table.to_excel(book, sheet_name="cash flows", freeze_panes=(1, 1))
        figures.to_excel(book, sheet_name="summary", header=False, index=False)
        money = book.book.add_format({"num_format": "#,##0"})
        book.sheets["cash flows"].set_column(2, table.shape[1], 24, money)
        book.sheets["summary"].set_column(0, 1, 40)
    return buffer.getvalue()
