/* Sequential quadratic programming with Levenberg-Marquardt damping and an exact penalty on the limits.
 * acados takes the step, and a simulation decides whether to keep it. */
#include "sqp.h"

#include <math.h>

#define LEAST_DAMPING 1e-6
#define FIRST_DAMPING 1e-2
#define MOST_DAMPING 1e8
#define MOST_PENALTY 1e5
#define RIVAL_PENALTY 1e4
#define PEAK_PENALTY 1e2
#define BACKTRACKS 3
#define EXTENSIONS 4
#define HOPE 4 /* times the last gain, which a trial may still make before it is given up */
#define GUESS_LEVELS 6
#define MOST_BOUND 64

int mpc_trace(mpc_workspace *work, const mpc_plan *plan) {
    int common = mpc_plan_common(plan, &work->traced), shorter = MPC_MIN(plan->count, work->traced.count);
    if (common > 0 && common == plan->count && common == work->traced.count) return 1;
    int from = MPC_MIN(common, shorter - 1);
    work->traced.count = 0;
    if (!(from > 0 ? mpc_simulate_from(&work->integrator, from, plan, work->path)
                   : mpc_simulate(&work->integrator, work->state, plan, work->path)))
        return 0;
    mpc_plan_copy(&work->traced, plan);
    return 1;
}

static double size_of(const mpc_path *path) { return MPC_MAX(path->size, 1e-4 * mpc_model.cost_scale); }

/* By its mean alone, a brief excess would be cheap however large it is. */
static double violation_score(const mpc_path *path) {
    double peak = MPC_MAX(path->worst - MPC_LIMIT_TOLERANCE / 2, 0);
    return mpc_model.cost_scale * (RIVAL_PENALTY * path->beyond_aim + PEAK_PENALTY * peak);
}

mpc_rating mpc_assess(mpc_workspace *work, const mpc_plan *plan) {
    const mpc_path *path = work->path;
    if (!mpc_trace(work, plan)) return (mpc_rating){INFINITY, NAN, mpc_model.cost_scale, MPC_NONE};
    double switching = plan->node[0].mode == MPC_MIXTURE ? 0 : mpc_switching_cost(&work->frame, plan);
    double violation = violation_score(path);
    return (mpc_rating){path->cost + switching + violation, path->cost + switching,
                        size_of(path) + switching + violation,
                        path->worst > MPC_LIMIT_TOLERANCE ? path->worst_limit : MPC_NONE};
}

static double score_with_input(mpc_workspace *work, mpc_plan *plan, int input, double value) {
    for (int k = 0; k < plan->count; k++) plan->node[k].control[input] = value;
    if (!mpc_trace(work, plan)) return INFINITY;
    return work->path->cost + MPC_LIMIT_WEIGHT * mpc_model.cost_scale * work->path->violation;
}

void mpc_guess_inputs(mpc_workspace *work, mpc_plan *plan) {
    for (int turn = 0; turn < (MPC_INPUTS > 1 ? 2 * MPC_INPUTS : MPC_INPUTS); turn++) {
        int i = turn % MPC_SOME(MPC_INPUTS);
        const mpc_input *range = &mpc_model.input[MPC_MIXTURE][i];
        if (range->lower != 0 || range->upper != 1) continue;
        double best = plan->node[0].control[i], least = score_with_input(work, plan, i, best);
        for (int level = 0; level <= GUESS_LEVELS; level++) {
            double score = score_with_input(work, plan, i, (double)level / GUESS_LEVELS);
            if (score < least) {
                least = score;
                best = (double)level / GUESS_LEVELS;
            }
        }
        for (int k = 0; k < plan->count; k++) plan->node[k].control[i] = best;
    }
}

void mpc_solve_begin(mpc_solve *solve) {
    solve->damping = FIRST_DAMPING;
    solve->penalty = MPC_LIMIT_WEIGHT;
    solve->gamma = solve->gamma0 = 0;
    solve->iterations = 0;
}

void mpc_solve_resume(mpc_solve *solve) {
    solve->damping = MPC_MIN(solve->damping, MPC_LIMITS ? 1 : FIRST_DAMPING / 10);
    solve->penalty = MPC_MAX(solve->penalty / 10, MPC_LIMIT_WEIGHT);
    solve->iterations = 0;
}

static mpc_weights weights_at(const mpc_solve *solve, const mpc_path *path) {
    double violation = solve->penalty * MPC_MAX(path->size, 0.1 * mpc_model.cost_scale);
    return (mpc_weights){size_of(path) + violation * path->violation, violation};
}

/* In units of weights.cost_unit. Needs the plan's stages in the workspace. */
static double merit(const mpc_workspace *work, const mpc_solve *solve, const mpc_path *path,
                    mpc_weights weights) {
    double sum = (path->cost + weights.violation * path->violation) / weights.cost_unit;
    for (int j = 0; solve->gamma > 0 && j < work->stages.count; j++) {
        const mpc_stage *stage = &work->stages.stage[j];
        double lack = MPC_MAX(stage->dwell - stage->length, 0) / MPC_TIME_UNIT;
        sum += lack * (solve->gamma * stage->length / MPC_TIME_UNIT + solve->gamma0 * lack);
    }
    return sum;
}

static void step_controls(const mpc_qp_node *qp_node, double part, mpc_node *node) {
    double weights = 0;
    for (int c = 0; c < mpc_controls(node->mode); c++) {
        double change = MPC_MIN(MPC_MAX(part * qp_node->step[c], qp_node->lower[c]), qp_node->upper[c]);
        node->control[c] += change;
        if (c >= MPC_INPUTS) weights += node->control[c];
    }
    for (int c = MPC_INPUTS; weights > 1 && c < MPC_CONTROLS; c++) node->control[c] /= weights;
}

static int step_times(mpc_workspace *work, const mpc_solve *solve, double part) {
    mpc_stages *stages = &work->stages;
    mpc_stages_read(&work->frame, &solve->plan, stages);
    double start = 0, horizon = work->frame.length;
    for (int j = 0; j < stages->count; j++) {
        mpc_stage *stage = &stages->stage[j];
        double move = part * MPC_TIME_UNIT * work->subproblem.node[stage->first].step[MPC_AT_STAGE_END];
        double end = j == stages->count - 1 ? horizon : stage->start + stage->length + move;
        end = MPC_MIN(MPC_MAX(end, start), horizon);
        stage->length = end - start;
        start = end;
    }
    if (solve->gamma == 0 && !mpc_stages_fit(stages, 1e-7 * horizon)) return 0;
    mpc_stages_write(stages, &work->candidate);
    if (solve->gamma > 0) return 1;
    if (stages->stage[0].length == 0) mpc_stages_remove(stages, 0, &work->candidate);
    return mpc_repair(&work->frame, &work->candidate, &work->scratch);
}

/* The merit after a part of the step, with the plan in work->candidate and its path in `path`. */
static double try_step(mpc_workspace *work, const mpc_solve *solve, double part, mpc_weights weights,
                       mpc_path *path) {
    const mpc_subproblem *subproblem = &work->subproblem;
    mpc_plan *candidate = &work->candidate;
    mpc_plan_copy(candidate, &solve->plan);
    for (int k = 0; k < candidate->count; k++) step_controls(&subproblem->node[k], part, &candidate->node[k]);
    if (subproblem->kind != MPC_RELAXED && !step_times(work, solve, part)) return INFINITY;
    if (!mpc_simulate(&work->integrator, work->state, candidate, path)) return INFINITY;
    return merit(work, solve, path, weights);
}

/* Doubles the step for as long as that gains. */
static double extend(mpc_workspace *work, const mpc_solve *solve, mpc_weights weights, double best,
                     mpc_path *path) {
    double part = 1;
    for (int tries = 0; tries < EXTENSIONS; tries++, part *= 2) {
        double further = try_step(work, solve, 2 * part, weights, path);
        if (!(further < best)) return try_step(work, solve, part, weights, path);
        best = further;
    }
    return best;
}

static void keep_prices(const mpc_subproblem *subproblem, double cost_unit, mpc_plan *plan) {
    for (int k = 0; MPC_LIMITS && k < plan->count; k++) {
        for (int i = 0; i < 2 * MPC_LIMITS; i++) plan->node[k].price[i] = 0;
        for (int r = 0; r < MPC_QP_ROWS; r++) {
            const mpc_row *row = &subproblem->node[k].row[r];
            if (row->limit != MPC_NONE && row->price > MPC_LEAST_PRICE)
                plan->node[k].price[row->limit] = row->price * cost_unit;
        }
    }
    for (int r = 0; r < MPC_TERMINAL_LIMITS; r++)
        plan->terminal_price[r] = subproblem->terminal.row[r].price * cost_unit;
}

static void correct_row(mpc_row *row, const double *step, int size, double excess) {
    row->upper = -excess;
    for (int i = 0; i < size; i++) row->upper += row->slope[i] * step[i];
}

/* The second-order correction: the same subproblem, told what its step really did to the limits. */
static void correct_limits(mpc_subproblem *subproblem, const mpc_path *path) {
    mpc_shape shape = subproblem->shape;
    for (int k = 0; MPC_LIMITS && k < subproblem->count; k++)
        for (int r = 0; r < MPC_QP_ROWS; r++) {
            mpc_qp_node *node = &subproblem->node[k];
            int limit = node->row[r].limit;
            if (limit == MPC_NONE) continue;
            const mpc_excess *excess = &path->excess[k][limit / 2];
            correct_row(&node->row[r], node->step, shape.controls + shape.states,
                        limit % 2 ? excess->peak : excess->end);
        }
    for (int r = 0; r < MPC_TERMINAL_LIMITS; r++)
        correct_row(&subproblem->terminal.row[r], subproblem->terminal.step, shape.states,
                    path->terminal_excess[r]);
}

typedef struct {
    double predicted, achieved; /* in units of the cost */
    double unit;
    int accepted, paused;
} progress;

/* What the active set gives up goes to acados, and that is one more iteration. */
static mpc_outcome solve_subproblem(mpc_workspace *work, mpc_work_kind kind) {
    if (kind == MPC_WORK_ACTIVE_SET) {
        if (mpc_active_set_solve(&work->active_set, &work->subproblem)) return MPC_SOLVED;
        if (!mpc_meter_take(&work->meter, MPC_WORK_SWITCHING)) return MPC_PAUSED;
    }
    return mpc_solvers_solve(&work->solvers, &work->subproblem) ? MPC_SOLVED : MPC_FAILED;
}

static progress no_progress(mpc_outcome why) {
    return (progress){.predicted = NAN, .paused = why == MPC_PAUSED};
}

static progress iterate(mpc_workspace *work, mpc_solve *solve, mpc_work_kind kind, double tolerance) {
    mpc_subproblem *subproblem = &work->subproblem;
    mpc_path *trial = &work->paths[work->path == work->paths];
    mpc_weights weights = weights_at(solve, work->path);
    progress result = {.unit = weights.cost_unit};
    if (kind != MPC_WORK_RELAXED) mpc_stages_read(&work->frame, &solve->plan, &work->stages);
    double before = merit(work, solve, work->path, weights);
    mpc_linearize(work, solve, weights);
    double damping = mpc_convexify(subproblem, solve->damping);
    mpc_outcome outcome = isnan(damping) ? MPC_FAILED : solve_subproblem(work, kind);
    if (outcome != MPC_SOLVED) return no_progress(outcome);
    result.predicted = mpc_predicted_gain(subproblem);
    keep_prices(subproblem, weights.cost_unit, &solve->plan);

    double part = 1, after = try_step(work, solve, part, weights, trial);
    int worthwhile = result.predicted > tolerance;
    if (worthwhile && before - after < 0.25 * result.predicted && isfinite(after) &&
        work->candidate.count == solve->plan.count &&
        weights.violation * trial->violation / weights.cost_unit >
            0.5 * (result.predicted - before + after)) {
        result.paused = !mpc_meter_take(&work->meter, kind);
        if (!result.paused) {
            correct_limits(subproblem, trial);
            if ((outcome = solve_subproblem(work, kind)) != MPC_SOLVED) return no_progress(outcome);
            after = try_step(work, solve, part, weights, trial);
        }
    }
    for (int tries = 0; worthwhile && !(after < before) && tries < BACKTRACKS; tries++)
        after = try_step(work, solve, part *= 0.3, weights, trial);

    /* Where the Hessian had to be damped to be convex, the step is too short, and simulation is cheap. */
    if (worthwhile && part == 1 && before - after > 1.3 * result.predicted)
        after = extend(work, solve, weights, after, trial);

    result.achieved = before - after;
    result.accepted = after < before;
    double ratio = result.achieved / result.predicted;
    if (part < 1)
        solve->damping = MPC_MAX(damping, 1e-3) * (result.accepted ? 2 / part : 100);
    else if (worthwhile)
        solve->damping = damping * (ratio > 0.7 ? 0.1 : ratio > 0.3 ? 0.7 : 3);
    else
        solve->damping = MPC_MIN(damping, FIRST_DAMPING) / 10;
    solve->damping = MPC_MIN(MPC_MAX(solve->damping, LEAST_DAMPING), MOST_DAMPING);
    if (result.accepted) {
        mpc_plan_copy(&solve->plan, &work->candidate);
        mpc_plan_copy(&work->traced, &work->candidate);
        work->path = trial;
    }
    return result;
}

/* The score if the merit fell by `gain`. */
static double hoped_score(const mpc_solve *solve, const mpc_path *path, double gain) {
    double violation = weights_at(solve, path).violation * path->violation;
    return path->cost - gain + (violation > gain ? violation_score(path) * (1 - gain / violation) : 0);
}

/* The active set's work grows with the square of the bounds that bind, and acados's does not. */
static int suits_active_set(const mpc_solve *solve) {
    int bound = 0;
    for (int k = 0; k < solve->plan.count; k++)
        for (int i = 0; i < MPC_INPUTS; i++) {
            const mpc_node *node = &solve->plan.node[k];
            const mpc_input *input = &mpc_model.input[node->mode][i];
            bound += node->control[i] < input->lower + MPC_AT_BOUND ||
                     node->control[i] > input->upper - MPC_AT_BOUND;
        }
    return MPC_HAS_HARD_LIMITS && solve->gamma == 0 && bound <= MOST_BOUND;
}

mpc_outcome mpc_solve_run(mpc_workspace *work, mpc_solve *solve, mpc_goal goal) {
    mpc_work_kind kind = solve->plan.node[0].mode == MPC_MIXTURE ? MPC_WORK_RELAXED : MPC_WORK_SWITCHING;
    if (!mpc_trace(work, &solve->plan)) return MPC_UNDEFINED;
    double violation = INFINITY;
    for (int failures = 0; solve->iterations < goal.iterations;) {
        if (kind == MPC_WORK_SWITCHING && solve->plan.count > MPC_SOLVER_NODES) break;
        if (kind == MPC_WORK_SWITCHING && !MPC_INPUTS && solve->plan.count == 1) return MPC_SOLVED;
        mpc_work_kind next =
            kind == MPC_WORK_SWITCHING && suits_active_set(solve) ? MPC_WORK_ACTIVE_SET : kind;
        if (!mpc_meter_take(&work->meter, next)) return MPC_PAUSED;
        solve->iterations++;
        double damping = solve->damping;
        progress step = iterate(work, solve, next, goal.tolerance);
        if (step.paused) return MPC_PAUSED;
        if (isnan(step.predicted)) {
            solve->damping = MPC_MIN(MPC_MAX(100 * solve->damping, 1), MOST_DAMPING);
            if (++failures == 3) return MPC_FAILED;
            continue;
        }
        /* After a Newton step that did as predicted, what is left is about the error of that prediction. */
        int newton = step.accepted && damping <= FIRST_DAMPING / 10 && solve->damping < damping * 1.01;
        double left = newton ? fabs(step.achieved - step.predicted) + 0.01 * step.predicted : step.predicted;
        /* A small step that fails has met the integration's own error. */
        int stalled = (!step.accepted && damping >= 1e3) ||
                      (step.achieved < 0.05 * step.predicted && step.predicted < 10 * goal.tolerance);
        if (MPC_MIN(left, step.predicted) <= goal.tolerance || stalled) {
            if (work->path->worst <= MPC_LIMIT_AIM || 10 * solve->penalty > MOST_PENALTY) return MPC_SOLVED;
            /* If the last rise of the penalty changed little, the limits are out of this sequence's reach. */
            if (work->path->violation > 0.9 * violation) return MPC_SOLVED;
            violation = work->path->violation;
            solve->penalty *= 10;
            solve->damping = MPC_MIN(solve->damping, FIRST_DAMPING);
        }
        if (hoped_score(solve, work->path, HOPE * MPC_MAX(step.predicted, step.achieved) * step.unit) >
            goal.rival)
            break;
    }
    return MPC_GIVEN_UP;
}
