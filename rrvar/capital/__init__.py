"""Company capital: discounting, dependence between lines, allocation and the risk margin."""

from rrvar.capital.checks import check_settings
from rrvar.capital.copula import joint_order, joint_ranks
from rrvar.capital.dependence import correlate
from rrvar.capital.payout import fit
from rrvar.capital.tables import company_capital

__all__ = ["check_settings", "company_capital", "correlate", "fit", "joint_order", "joint_ranks"]
