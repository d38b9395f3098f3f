"""Shows the `**options` of `Planner.plan` one by one, with the types and defaults of `Query`."""

import griffe


class QueryKeywords(griffe.Extension):
    def on_package(self, *, pkg: griffe.Module, **_: object) -> None:
        plan, query = pkg["planner.Planner.plan"], pkg["query.Query.__init__"]
        ends = [one for one in plan.parameters if one.kind is not griffe.ParameterKind.var_keyword]
        options = [one for one in query.parameters if one.kind is griffe.ParameterKind.keyword_only]
        plan.parameters = griffe.Parameters(*ends, *options)
