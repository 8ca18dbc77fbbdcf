"""From "D-GLISp: a distributed algorithm for preference-based black-box optimization in multi-agent
systems" (Cannelli, Zhu, Schranz, Bemporad, Piga).
"""

from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.messages import Vectors
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.optimiser import Optimiser, Totals
from dgbo_ros.tuning.optimisers.papers.glisp.bayesian import Bayesian
from dgbo_ros.tuning.optimisers.papers.glisp.method import Method
from dgbo_ros.tuning.optimisers.papers.glisp.published import Published
from dgbo_ros.tuning.optimisers.papers.glisp.settings import GlispSettings
from dgbo_ros.tuning.state.events import Plan


class Glisp(Optimiser[GlispSettings]):
    settings_model = GlispSettings
    by_preference = True
    avoids_repeats = True
    _latest: Method | None = None

    def propose(self, fleet: Fleet, totals: Totals) -> Program[Vectors]:
        return self._method().propose(fleet)

    def plan(self, proposal: Vectors) -> Plan:
        return self._method().plan(proposal) if self.observations.remaining else Plan()

    def answer(self, fleet: Fleet, totals: Totals) -> Program[Vectors]:
        return {"point": (yield from self._method().answer(fleet))}

    def _method(self) -> Method:
        """One per step, so that the model is fitted once."""
        if self._latest is None or self._latest.observations is not self.observations:
            self._latest = (Published if self.settings.variant == "paper" else Bayesian)(self)
        return self._latest
