"""Runs acados_template on `request.json` in the working directory.

This is a script for a process of its own, because acados_template changes directory, prints, and reads
the environment. It imports nothing of this package.
"""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

ACADOS = Path(__file__).parent / "_acados"
WANTED = ("acados_solver.in", "acados_sim_solver.in", "model.in", "cost.in", "constraints.in")


def render(template: str, target: str, folder: str, values: str, template_glob: None = None) -> None:
    """In place of acados's own, which passes paths through a shell without quoting them."""
    if template.startswith(WANTED) and template.endswith((".c", ".h")):
        Path(folder).mkdir(parents=True, exist_ok=True)
        command = [
            ACADOS / "bin/t_renderer",
            "c_templates_tera/**/*",
            template,
            values,
            Path(folder) / target,
        ]
        subprocess.run(list(map(str, command)), cwd=ACADOS / "acados_template", check=True)


def generate_solver(
    acados: Any, name: str, shape: dict[str, int], nodes: int, terminal_rows: int, dense: bool
) -> None:
    """One real-time iteration for each call. The core sets the rows and bounds before each."""
    controls, states, soft = shape["controls"], shape["states"], shape["soft_rows"]
    rows = shape["hard_rows"] + soft
    ocp = acados.AcadosOcp()
    model, cost, constraints, options = ocp.model, ocp.cost, ocp.constraints, ocp.solver_options
    ocp.code_export_directory, ocp.dims.N, ocp.parameter_values = name, nodes, np.zeros(2)
    model.name, model.x, model.u, model.p = (
        name,
        ca.SX.sym("x", states),
        ca.SX.sym("u", controls),
        ca.SX.sym("p", 2),
    )

    model.dyn_ext_fun_type, model.dyn_generic_source = "generic", "request.json"  # copied, and never read
    model.dyn_disc_fun = model.dyn_disc_fun_jac = model.dyn_disc_fun_jac_hess = "mpc_node_dynamics"
    for node in ("_0", "", "_e"):
        setattr(cost, f"cost_type{node}", "EXTERNAL")
        setattr(cost, f"cost_ext_fun_type{node}", "generic")
        setattr(cost, f"cost_function_ext_cost{node}", "mpc_node_cost")
        setattr(model, f"cost_expr_ext_cost{node}", ca.SX(0))

    constraints.x0 = np.zeros(states)
    constraints.idxbu, constraints.lbu, constraints.ubu = (
        np.arange(controls),
        -np.ones(controls),
        np.ones(controls),
    )
    if rows:
        constraints.C, constraints.D = np.zeros((rows, states)), np.zeros((rows, controls))
        constraints.lg, constraints.ug = -np.ones(rows), np.ones(rows)
    if soft:
        constraints.idxsg = np.arange(rows - soft, rows)
        cost.zl, cost.zu, cost.Zl, cost.Zu = (np.ones(soft) for _ in range(4))
    if terminal_rows:
        constraints.C_e, constraints.idxsg_e = np.zeros((terminal_rows, states)), np.arange(terminal_rows)
        constraints.lg_e, constraints.ug_e = -np.ones(terminal_rows), np.ones(terminal_rows)
        cost.zl_e, cost.zu_e, cost.Zl_e, cost.Zu_e = (np.ones(terminal_rows) for _ in range(4))

    options.tf, options.integrator_type, options.nlp_solver_type = float(nodes), "DISCRETE", "SQP_RTI"
    options.hessian_approx = "GAUSS_NEWTON"  # the cost's Hessian already holds the dynamics' part
    options.qp_solver = "FULL_CONDENSING_HPIPM" if dense else "PARTIAL_CONDENSING_HPIPM"
    options.hpipm_mode, options.qp_solver_iter_max = "SPEED", 30
    # The classical Riccati recursion needs convexity only along the dynamics.
    options.qp_solver_ric_alg = options.qp_solver_cond_ric_alg = 0
    acados.AcadosOcpSolver.generate(ocp, f"{name}.json")


def generate_integrator(acados: Any, name: str, stages: int, newton_iterations: int) -> None:
    rate = ca.Function.deserialize(Path(f"{name}.casadi").read_text())
    sim = acados.AcadosSim()
    model, options = sim.model, sim.solver_options
    model.name = sim.code_export_directory = name
    model.x, model.u, model.p = rate.sx_in() if rate.is_a("SXFunction") else rate.mx_in()
    model.xdot = type(model.x).sym("xdot", model.x.numel())
    model.f_impl_expr = model.xdot - rate(model.x, model.u, model.p)
    sim.parameter_values = np.zeros(model.p.numel())
    options.T, options.integrator_type, options.collocation_type = 1.0, "IRK", "GAUSS_RADAU_IIA"
    options.num_stages, options.num_steps, options.newton_iter = stages, 1, newton_iterations
    options.sens_forw, options.sens_adj, options.sens_hess = True, False, False
    acados.AcadosSimSolver.generate(sim, f"{name}.json")


def main() -> None:
    sys.path.insert(0, str(ACADOS))
    import acados_template as acados

    acados.acados_ocp_solver.render_template = acados.acados_sim_solver.render_template = render
    request = json.loads(Path("request.json").read_text())
    for name, arguments in request["solvers"].items():
        generate_solver(acados, name, **arguments)
    for name, arguments in request["integrators"].items():
        generate_integrator(acados, name, **arguments)


if __name__ == "__main__":
    main()
