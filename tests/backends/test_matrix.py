"""The compiled matrix is the Pyomo model's."""

import numpy as np
import pytest
from pyomo.core import ConcreteModel, Constraint, Objective, Param, Var, value
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler
from scipy.sparse import csr_array
from support.random_cases import random_problem

from stochbid.backends.compiled import CompiledProgram
from stochbid.backends.matrix import Columns, compile_matrix


@pytest.mark.parametrize("seed", range(8))
def test_one_compilation_gives_pyomos_standard_form_of_every_other_scenario(seed):
    problem = random_problem(seed, prices=2, weather=2)
    template = problem.model(0, mutable=True)
    columns = Columns(template)
    matrix = compile_matrix(template, columns)
    column = {variable.name: j for j, variable in enumerate(columns.variables)}
    row = {c.name: i for i, c in enumerate(template.component_data_objects(Constraint))}
    for number in (1, 2, 3):
        numbers = matrix.numbers(problem.inputs(np.array([number])).values[0])
        ours = {name: numbers[part] for name, part in matrix.parts.items()}
        shape = len(row), len(column)
        entries = csr_array((ours["entries"], matrix.entry_column, matrix.row_start), shape)

        model = problem.model(number)
        theirs = LinearStandardFormCompiler().write(model, mixed_form=True)
        used = [column[variable.name] for variable in theirs.columns]
        cost, wanted = np.zeros(len(column)), np.zeros(shape)
        cost[used] = theirs.c.toarray()[0]
        lower, upper = np.full(len(row), -np.inf), np.full(len(row), np.inf)
        for (constraint, side), line, limit in zip(
            theirs.rows, theirs.A.toarray(), theirs.rhs, strict=True
        ):
            i = row[constraint.name]
            wanted[i, used] = line
            lower[i], upper[i] = limit if side <= 0 else lower[i], limit if side >= 0 else upper[i]

        assert ours["cost"] == pytest.approx(cost, abs=1e-12)
        assert ours["offset"] == pytest.approx(theirs.c_offset, abs=1e-12)
        np.testing.assert_allclose(entries.toarray(), wanted, atol=1e-12)
        np.testing.assert_allclose(
            [ours["row_lower"], ours["row_upper"]], [lower, upper], atol=1e-9
        )
        for variable in model.component_data_objects(Var):
            j = column[variable.name]
            low, high = variable.bounds
            assert ours["column_lower"][j] == (-np.inf if low is None else low)
            assert ours["column_upper"][j] == (np.inf if high is None else high)
            assert (j in columns.integer) == variable.is_binary()


@pytest.mark.parametrize("seed", range(4))
def test_a_warm_program_solves_each_scenario_as_a_fresh_one_does(seed):
    problem = random_problem(seed, prices=3, weather=2)
    warm = CompiledProgram(problem.model(0, mutable=True))
    for number in (5, 0, 3, 2):
        warm.set("inputs", problem.inputs(np.array([number])).values[0])
        model = problem.model(number)
        outcome = warm.relax()
        assert outcome.objective == pytest.approx(CompiledProgram(model).relax().objective)
        for variable, x in zip(Columns(model).variables, outcome.values, strict=True):
            variable.set_value(x, skip_validation=True)
        assert value(model.cost) == pytest.approx(outcome.objective)


@pytest.mark.parametrize(
    ("objective", "fault"),
    [(lambda m: m.a * m.a * m.x, "not affine"), (lambda m: m.a * m.x * m.x, "not linear")],
)
def test_what_cannot_be_compiled_is_refused(objective, fault):
    m = ConcreteModel()
    m.x, m.a = Var(), Param(initialize=3, mutable=True)
    m.objective = Objective(rule=objective)
    with pytest.raises(ValueError, match=fault):
        compile_matrix(m, Columns(m))


def test_a_long_sum_is_not_evaluated_once_for_each_of_its_parameters(monkeypatch):
    m = ConcreteModel()
    m.x, m.a = Var(), Param(range(200), initialize=1.0, mutable=True)
    m.objective = Objective(expr=m.x - 3 * sum(k * a for k, a in m.a.items()) / 2)
    calls = []
    monkeypatch.setattr("stochbid.backends.matrix.value", lambda e: calls.append(e) or value(e))
    matrix, at = compile_matrix(m, Columns(m)), np.arange(200.0)
    assert matrix.numbers(at)[0] == pytest.approx(-1.5 * at @ at)
    assert len(calls) < 10
