"""liferisk compare"""

import argparse

from liferisk.analysis.comparison import year_end_columns
from liferisk.cli.cluster import cluster_client
from liferisk.cli.console import progress_bar
from liferisk.cli.outputs import Outputs
from liferisk.cli.own_contracts import own_contracts
from liferisk.cli.unfinished import resumable
from liferisk.io.files import as_path
from liferisk.io.results.comparing import compare

_YEAR_ENDS = "comparison_solvency"


def run_compare(arguments: argparse.Namespace) -> bool:
    before, after = as_path(arguments.before, "BEFORE"), as_path(arguments.after, "AFTER")
    contracts = own_contracts(arguments.contracts)
    outputs = Outputs(arguments, ["comparison.csv", f"{_YEAR_ENDS}.csv"], [before, after])
    with (
        cluster_client(arguments.scheduler) as client,
        resumable(outputs.folder / "unfinished_comparison", arguments.afresh) as folder,
        progress_bar("comparing") as progress,
    ):
        result = compare(
            before,
            after,
            contracts=contracts,
            executor=client,
            checkpoint=folder,
            progress=progress,
        )
    sheets = {"comparison": result.to_dict()}
    if result.ratio is None:
        outputs.leave_out(f"{_YEAR_ENDS}.csv")
    else:
        sheets[_YEAR_ENDS] = year_end_columns(result)
    outputs.write(sheets)
    inputs = {"before": str(before), "after": str(after)}
    sections = {f"What moved the {'best estimate' if result.ratio is None else 'ratio'}": result}
    outputs.finish([result], sheets, sections, "Comparison of two runs", inputs)
    return True
