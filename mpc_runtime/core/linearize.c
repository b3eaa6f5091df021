/* Scales each node's derivatives, and puts them in the variables of the acados solvers. */
#include <math.h>

#include "sqp.h"

typedef struct {
    mpc_shape shape;
    int model_controls;
    double start[MPC_QP_VARIABLES], end[MPC_QP_VARIABLES]; /* how the node's two ends move */
} mapping;

static inline void map_row(const mapping *map, const double *row, double weight, double *slope) {
    int controls = map->shape.controls;
    for (int j = 0; j < controls + map->shape.states; j++)
        slope[j] = weight * (row[MPC_START] * map->start[j] + row[MPC_END] * map->end[j]);
    for (int j = 0; j < map->model_controls; j++) slope[j] += weight * row[MPC_STATES + j];
    for (int i = 0; i < MPC_STATES; i++) slope[controls + i] += weight * row[i] * mpc_model.state_scale[i];
}

static void map_hessian(const mapping *map, const mpc_expansion *expansion, double weight,
                        mpc_qp_node *node) {
    double half[MPC_COLUMNS][MPC_QP_VARIABLES], column[MPC_COLUMNS];
    for (int i = 0; i < MPC_COLUMNS; i++) map_row(map, expansion->hessian[i], weight, half[i]);
    for (int j = 0; j < map->shape.controls + map->shape.states; j++) {
        for (int i = 0; i < MPC_COLUMNS; i++) column[i] = half[i][j];
        map_row(map, column, 1, node->hessian[j]);
    }
}

static void set_limit_rows(const mapping *map, const mpc_expansion *expansion, const mpc_node *source,
                           mpc_weights weights, double start, mpc_qp_node *node) {
    mpc_row *row = &node->row[map->shape.hard_rows + map->shape.soft_rows - MPC_LIMIT_ROWS];
    double linear =
        weights.violation / weights.cost_unit * mpc_urgency(start) * source->length / mpc_model.horizon;
    for (int r = 0; r < expansion->watches; r++) {
        const mpc_watch *watch = &expansion->watch[r];
        map_row(map, expansion->row[MPC_RATES + r], 1, row[r].slope);
        row[r].upper = -watch->excess;
        row[r].linear = linear * watch->share;
        row[r].limit = watch->limit;
        row[r].price = source->price[watch->limit] / weights.cost_unit;
    }
}

static void bound_controls(const mpc_node *source, mpc_qp_node *node) {
    double weights = 0;
    for (int c = 0; c < mpc_controls(source->mode); c++) {
        int is_input = c < MPC_INPUTS;
        double lower = is_input ? mpc_model.input[source->mode][c].lower : 0;
        double upper = is_input ? mpc_model.input[source->mode][c].upper : 1;
        double far = MPC_FAR * MPC_MAX(fabs(source->control[c]), 1);
        node->lower[c] = MPC_MAX(lower - source->control[c], -far);
        node->upper[c] = MPC_MIN(upper - source->control[c], far);
        node->stiffness[c] = MPC_MAX(source->length / MPC_TIME_UNIT, 1e-2);
        if (is_input) continue;
        weights += source->control[c];
        if (MPC_RELAXED_HARD_ROWS) node->row[0].slope[c] = 1;
    }
    if (source->mode == MPC_MIXTURE && MPC_RELAXED_HARD_ROWS) {
        node->row[0].lower = -2;
        node->row[0].upper = MPC_MAX(1 - weights, 0);
    }
}

static void set_terminal(mpc_workspace *work, const mpc_plan *plan, mpc_weights weights, double *costate) {
    mpc_terminal_expansion expansion;
    mpc_qp_node *node = &work->subproblem.terminal;
    const double *scale = mpc_model.state_scale;
    mpc_sweep_terminal(&work->integrator, plan, work->path, &expansion, costate);
    mpc_clear_node(node);
    for (int i = 0; i < MPC_STATES; i++) {
        node->gradient[i] = expansion.gradient[i] * scale[i] / weights.cost_unit;
        for (int j = 0; j < MPC_STATES; j++)
            node->hessian[i][j] = expansion.hessian[i][j] * scale[i] * scale[j] / weights.cost_unit;
    }
    for (int r = 0; r < MPC_TERMINAL_LIMITS; r++) {
        for (int i = 0; i < MPC_STATES; i++) node->row[r].slope[i] = expansion.limit[r][i] * scale[i];
        node->row[r].upper = -work->path->terminal_excess[r];
        node->row[r].linear = MPC_TERMINAL_SHARE * weights.violation / weights.cost_unit;
    }
}

static void set_node_times(const mpc_stages *stages, int j, int k, double length, mapping *map,
                           mpc_qp_node *node) {
    const mpc_stage *stage = &stages->stage[j];
    double share = stage->length > 0 ? length / stage->length : 1.0 / stage->nodes;
    double *next_start = node->next[MPC_AT_NODE_START - MPC_SWITCHING_CONTROLS];
    next_start[MPC_AT_NODE_START] = 1;
    mpc_add_stage_length(stages, j, k, share, next_start);
    if (MPC_MESH) mpc_add_stage_length(stages, j, k, 1, node->next[MPC_STATES + (MPC_MESH > 0)]);
    map->start[MPC_AT_NODE_START] = MPC_TIME_UNIT;
    for (int i = 0; i < MPC_QP_VARIABLES; i++) map->end[i] = MPC_TIME_UNIT * next_start[i];
}

void mpc_linearize(mpc_workspace *work, const mpc_solve *solve, mpc_weights weights) {
    const mpc_plan *plan = &solve->plan;
    mpc_subproblem *subproblem = &work->subproblem;
    mpc_expansion expansion;
    double costate[MPC_STATES];
    subproblem->kind = plan->node[0].mode == MPC_MIXTURE ? MPC_RELAXED
                       : solve->gamma > 0                ? MPC_HOMOTOPY
                                                         : MPC_SWITCHING;
    subproblem->shape = mpc_shapes[subproblem->kind];
    subproblem->count = plan->count;
    mapping map = {.shape = subproblem->shape, .model_controls = mpc_controls(plan->node[0].mode)};

    set_terminal(work, plan, weights, costate);
    for (int k = plan->count - 1, j = work->stages.count - 1; k >= 0; k--) {
        const mpc_node *source = &plan->node[k];
        mpc_qp_node *node = &subproblem->node[k];
        double start = work->path->time[work->path->first[k]];
        mpc_clear_node(node);
        mpc_sweep_node(&work->integrator, plan, work->path, k, &expansion, costate);
        if (subproblem->kind != MPC_RELAXED) {
            if (k < work->stages.stage[j].first) j--;
            set_node_times(&work->stages, j, k, source->length, &map, node);
            double violating =
                MPC_LIMITS ? weights.violation * work->path->node_violation[k] / mpc_model.horizon : 0;
            expansion.row[MPC_STATES][MPC_END] += violating * mpc_urgency(start);
            expansion.row[MPC_STATES][MPC_START] +=
                violating * (mpc_urgency_slope(start) * source->length - mpc_urgency(start));
        }
        for (int i = 0; i < MPC_STATES; i++)
            map_row(&map, expansion.row[i], 1 / mpc_model.state_scale[i], node->next[i]);
        map_row(&map, expansion.row[MPC_STATES], 1 / weights.cost_unit, node->gradient);
        map_hessian(&map, &expansion, 1 / weights.cost_unit, node);
        set_limit_rows(&map, &expansion, source, weights, start, node);
        bound_controls(source, node);
    }
    if (subproblem->kind != MPC_RELAXED) mpc_linearize_timing(work, solve);
}
