/* Joins the core to the generated acados solvers. Their dynamics and costs are acados's "generic"
 * external functions, and these hand over the derivatives that the core took along its own simulation.
 * So no trajectory is integrated twice, and a node costs in proportion to its length. */
#include <math.h>
#include <string.h>

#include "acados/ocp_qp/ocp_qp_xcond_solver.h"
#include "acados_solver_homotopy.h"
#include "acados_solver_relaxed.h"
#include "acados_solver_switching.h"
#include "blasfeo_d_aux.h"
#include "subproblem.h"

/* A node's one acados parameter carries this. */
typedef struct {
    const mpc_qp_node *node;
    int controls, states;
} node_link;

typedef union {
    node_link link;
    double parameters[2];
} node_parameters;

typedef struct {
    ocp_nlp_config *config;
    ocp_nlp_dims *dims;
    ocp_nlp_in *in;
    ocp_nlp_out *out;
    ocp_nlp_solver *solver;
    int nodes;
} acados_solver;

#define PARTS(capsule)                                                                                  \
    ((acados_solver){(capsule)->nlp_config, (capsule)->nlp_dims, (capsule)->nlp_in, (capsule)->nlp_out, \
                     (capsule)->nlp_solver, (capsule)->nlp_solver_plan->N})

static const int solver_sizes[MPC_SOLVER_SIZES] = MPC_SOLVER_SIZE_LIST;

/* Each iteration starts at the plan, which is zero in the subproblem's variables. */
int mpc_node_dynamics(void **in, void **out, void *parameters) {
    node_link link;
    struct blasfeo_dvec_args *value = out[0];
    struct blasfeo_dmat_args *jacobian = out[1];
    (void)in;
    memcpy(&link, parameters, sizeof link);
    blasfeo_dvecse(link.states, 0, value->x, value->xi);
    blasfeo_pack_dmat(link.controls + link.states, link.states, (double *)link.node->next, MPC_QP_VARIABLES,
                      jacobian->A, jacobian->ai, jacobian->aj);
    return 0;
}

int mpc_node_cost(void **in, void **out, void *parameters) {
    node_link link;
    (void)in;
    memcpy(&link, parameters, sizeof link);
    int size = link.controls + link.states;
    *(double *)out[0] = 0;
    blasfeo_pack_dvec(size, (double *)link.node->gradient, 1, out[1], 0);
    blasfeo_pack_dmat(size, size, (double *)link.node->hessian, MPC_QP_VARIABLES, out[2], 0, 0);
    return 0;
}

/* acados prints when a QP fails. The core judges every step by simulation, so it can take any. */
static int solve_quietly(void *config, ocp_qp_xcond_solver_dims *dims, ocp_qp_in *in, ocp_qp_out *out,
                         void *options, void *memory, void *work) {
    return ocp_qp_xcond_solver(config, dims, in, out, options, memory, work) == ACADOS_SUCCESS
               ? ACADOS_SUCCESS
               : ACADOS_MAXITER;
}

static void tune(ocp_nlp_config *config, void *options) {
    /* HPIPM starts best near the size of the multipliers, and a limit's slack has a high price. */
    double first_barrier = MPC_HAS_HARD_LIMITS ? 10 : 0.003;
    config->qp_solver->evaluate = solve_quietly;
    ocp_nlp_solver_opts_set(config, options, "qp_mu0", &first_barrier);
    /* The core snaps to bounds and judges by simulation, so without slacks a looser solve does as well. */
    double tolerance = 1e-7;
    if (first_barrier < 1) ocp_nlp_solver_opts_set(config, options, "qp_tol_comp", &tolerance);
}

/* HPIPM's last iterations are those that lose digits, and on a relaxation with limits they can lose all. */
static void stop_early(relaxed_solver_capsule *capsule) {
    double complementarity = 1e-6, residual = 1e-4;
    ocp_nlp_solver_opts_set(capsule->nlp_config, capsule->nlp_opts, "qp_tol_comp", &complementarity);
    ocp_nlp_solver_opts_set(capsule->nlp_config, capsule->nlp_opts, "qp_tol_stat", &residual);
    ocp_nlp_solver_opts_set(capsule->nlp_config, capsule->nlp_opts, "qp_tol_eq", &residual);
    ocp_nlp_solver_opts_set(capsule->nlp_config, capsule->nlp_opts, "qp_tol_ineq", &residual);
}

/* The parameters of node k of a solver with that many nodes. */
static double *link_to(node_parameters *parameters, mpc_subproblem *subproblem, mpc_solver_kind kind, int k,
                       int nodes) {
    mpc_shape shape = mpc_shapes[kind];
    parameters->link = k < nodes ? (node_link){&subproblem->node[k], shape.controls, shape.states}
                                 : (node_link){&subproblem->terminal, 0, shape.states};
    return parameters->parameters;
}

/* Each generated solver has its own type and functions, which differ only in name. */
#define CREATE(name, kind, place, nodes)                                                                  \
    do {                                                                                                  \
        name##_solver_capsule *capsule = (place) = name##_acados_create_capsule();                        \
        if (!capsule || name##_acados_create_with_discretization(capsule, nodes, unit_steps)) return 0;   \
        tune(capsule->nlp_config, capsule->nlp_opts);                                                     \
        for (int k = 0; k <= (nodes); k++)                                                                \
            name##_acados_update_params(capsule, k, link_to(&parameters, subproblem, kind, k, nodes), 2); \
    } while (0)

#define RELEASE(name, capsule)               \
    do {                                     \
        if (!(capsule)) break;               \
        name##_acados_free(capsule);         \
        name##_acados_free_capsule(capsule); \
    } while (0)

/* A solver that runs seldom does with fewer sizes. With limits, the active set comes before acados. */
static int has_size(mpc_solver_kind kind, int size) {
    return (kind == MPC_SWITCHING && !MPC_HAS_HARD_LIMITS) || size == MPC_SOLVER_SIZES - 1 ||
           (size % 2 == 0 && solver_sizes[size] <= 20 + MPC_MESH);
}

int mpc_solvers_create(mpc_solvers *solvers, mpc_subproblem *subproblem) {
    node_parameters parameters;
    double unit_steps[MPC_QP_NODES];
    for (int k = 0; k < MPC_QP_NODES; k++) unit_steps[k] = 1;
    for (int i = 0; i < MPC_SOLVER_SIZES; i++) {
        if (has_size(MPC_SWITCHING, i))
            CREATE(switching, MPC_SWITCHING, solvers->switching[i], solver_sizes[i]);
        if (has_size(MPC_HOMOTOPY, i)) CREATE(homotopy, MPC_HOMOTOPY, solvers->homotopy[i], solver_sizes[i]);
    }
    CREATE(relaxed, MPC_RELAXED, solvers->relaxed, MPC_INTERVALS);
    if (solvers->coarse) stop_early(solvers->relaxed);
    return 1;
}

void mpc_solvers_release(mpc_solvers *solvers) {
    for (int i = 0; i < MPC_SOLVER_SIZES; i++) {
        RELEASE(switching, solvers->switching[i]);
        RELEASE(homotopy, solvers->homotopy[i]);
    }
    RELEASE(relaxed, solvers->relaxed);
    memset(solvers, 0, sizeof *solvers);
}

static acados_solver choose(const mpc_solvers *solvers, const mpc_subproblem *subproblem) {
    int size = 0;
    while (size < MPC_SOLVER_SIZES - 1 && solver_sizes[size] < subproblem->count) size++;
    while (!has_size(subproblem->kind, size)) size++;
    if (subproblem->kind == MPC_SWITCHING) return PARTS((switching_solver_capsule *)solvers->switching[size]);
    if (subproblem->kind == MPC_HOMOTOPY) return PARTS((homotopy_solver_capsule *)solvers->homotopy[size]);
    return PARTS((relaxed_solver_capsule *)solvers->relaxed);
}

static void set_node(const acados_solver *s, int k, mpc_qp_node *node, mpc_shape shape) {
    double on_controls[MPC_QP_ROWS * MPC_QP_CONTROLS], on_states[MPC_QP_ROWS * MPC_SWITCHING_STATES];
    double lower[MPC_QP_ROWS], upper[MPC_QP_ROWS], linear[MPC_QP_ROWS], quadratic[MPC_QP_ROWS];
    int rows = shape.hard_rows + shape.soft_rows;
    /* Not only a first guess: what a failed QP left here would spoil the next one. */
    blasfeo_dvecse(s->out->ux[k].m, 0, &s->out->ux[k], 0);
    if (shape.controls > 0) {
        ocp_nlp_constraints_model_set(s->config, s->dims, s->in, k, "lbu", node->lower);
        ocp_nlp_constraints_model_set(s->config, s->dims, s->in, k, "ubu", node->upper);
    }
    if (rows == 0) return;
    for (int r = 0; r < rows; r++) {
        const mpc_row *row = &node->row[r];
        for (int j = 0; j < shape.controls; j++) on_controls[j * rows + r] = row->slope[j];
        for (int j = 0; j < shape.states; j++) on_states[j * rows + r] = row->slope[shape.controls + j];
        upper[r] = MPC_MIN(row->upper, MPC_FAR);
        lower[r] = r < shape.hard_rows ? row->lower : MPC_MIN(upper[r], 0) - MPC_FAR;
        linear[r] = row->linear;
        quadratic[r] = row->quadratic;
    }
    if (shape.controls > 0) ocp_nlp_constraints_model_set(s->config, s->dims, s->in, k, "D", on_controls);
    ocp_nlp_constraints_model_set(s->config, s->dims, s->in, k, "C", on_states);
    ocp_nlp_constraints_model_set(s->config, s->dims, s->in, k, "lg", lower);
    ocp_nlp_constraints_model_set(s->config, s->dims, s->in, k, "ug", upper);
    if (shape.soft_rows == 0) return;
    ocp_nlp_cost_model_set(s->config, s->dims, s->in, k, "zu", linear + shape.hard_rows);
    ocp_nlp_cost_model_set(s->config, s->dims, s->in, k, "Zu", quadratic + shape.hard_rows);
}

/* acados orders multipliers as all lower bounds, then all upper ones, each with the boxes first. */
static int read_node(const acados_solver *s, int k, mpc_qp_node *node, mpc_shape shape) {
    int boxes = shape.controls + (k == 0 ? shape.states : 0), rows = shape.hard_rows + shape.soft_rows;
    double sum = 0;
    for (int i = 0; i < shape.controls + shape.states; i++)
        sum += node->step[i] = BLASFEO_DVECEL(&s->out->ux[k], i);
    for (int r = rows; r < MPC_QP_ROWS; r++) node->row[r].price = 0;
    for (int r = 0; r < rows; r++)
        sum += node->row[r].price = BLASFEO_DVECEL(&s->out->lam[k], 2 * boxes + rows + r);
    return isfinite(sum);
}

static void clear_multipliers(const acados_solver *s) {
    for (int k = 0; k <= s->nodes; k++) {
        blasfeo_dvecse(s->out->lam[k].m, 0, &s->out->lam[k], 0);
        blasfeo_dvecse(s->out->t[k].m, 0, &s->out->t[k], 0);
        if (k < s->nodes) blasfeo_dvecse(s->out->pi[k].m, 0, &s->out->pi[k], 0);
    }
}

int mpc_solvers_solve(mpc_solvers *solvers, mpc_subproblem *subproblem) {
    acados_solver s = choose(solvers, subproblem);
    mpc_shape shape = subproblem->shape, end_shape = {0, shape.states, 0, MPC_TERMINAL_LIMITS};
    for (int k = 0; k < s.nodes; k++) {
        if (k >= subproblem->count) mpc_make_idle(&subproblem->node[k], shape);
        set_node(&s, k, &subproblem->node[k], shape);
    }
    set_node(&s, s.nodes, &subproblem->terminal, end_shape);
    clear_multipliers(&s);
    int finite = ocp_nlp_solve(s.solver, s.in, s.out) == ACADOS_SUCCESS;
    for (int k = 0; k < subproblem->count; k++) finite &= read_node(&s, k, &subproblem->node[k], shape);
    finite &= read_node(&s, s.nodes, &subproblem->terminal, end_shape);
    if (!finite) ocp_nlp_solver_reset_qp_memory(s.solver, s.in, s.out);
    if (finite && solvers->coarse) mpc_coarsen_result(subproblem);
    return finite;
}
