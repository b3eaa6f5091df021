"""Generates the floor's solver in the working directory, as a user of acados_template would.

It runs in a process of its own, for the reasons in codegen/acados_script.py.
"""

import pickle
import sys
from pathlib import Path

import casadi as ca
import numpy as np

from codegen.acados_script import ACADOS, render

from .floor import least_squares

DAMPING = 1e-3  # the weights have no cost of their own


def main() -> None:
    sys.path.insert(0, str(ACADOS))
    import acados_template as acados

    acados.acados_ocp_solver.render_template = render
    case = pickle.loads(Path("case.pickle").read_bytes())
    problem, count, ocp = case.problem, case.free_weights, acados.AcadosOcp()
    model, cost, constraints, options = ocp.model, ocp.cost, ocp.constraints, ocp.solver_options
    model.name, model.x, model.u = "floor", ca.SX.sym("x", case.states), ca.SX.sym("w", count)
    model.f_expl_expr = case.mixture(model.x, model.u, 0)[:-1]
    ocp.code_export_directory, ocp.dims.N = "floor", case.intervals

    cost.Vx, _ = least_squares(case)
    rows = len(cost.Vx)
    cost.Vu, cost.W, cost.yref = np.zeros((rows, count)), np.eye(rows), np.zeros(rows)
    constraints.x0 = np.array(problem.initial_state)
    constraints.idxbu, constraints.lbu, constraints.ubu = np.arange(count), np.zeros(count), np.ones(count)
    if count > 1:
        constraints.C, constraints.D = np.zeros((1, case.states)), np.ones((1, count))
        constraints.lg, constraints.ug = -np.ones(1), np.ones(1)

    options.tf, options.nlp_solver_type, options.hessian_approx = problem.horizon, "SQP_RTI", "GAUSS_NEWTON"
    options.integrator_type, options.sim_method_num_stages = "ERK", 4
    options.sim_method_num_steps = case.steps_in(problem.horizon / case.intervals)
    options.qp_solver, options.hpipm_mode = "PARTIAL_CONDENSING_HPIPM", "SPEED"
    options.levenberg_marquardt = DAMPING
    acados.AcadosOcpSolver.generate(ocp, "floor.json")


if __name__ == "__main__":
    main()
