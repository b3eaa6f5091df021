/* Each rounding method as a short series of passes over the intervals. */
#include "round_label.h"

#define NARROW_BEAM 8
#define GROWTH 1.25 /* of the bound from one pass to the next, on the way to the least deviation */

typedef struct {
    mpc_round_work work;
    int *path;
    mpc_round_result *result;
} job;

static int found(mpc_round_status status) { return status == MPC_ROUND_OK || status == MPC_ROUND_UNPROVEN; }

static mpc_round_status search(job *j, mpc_round_goal goal, double bound, int beam) {
    mpc_round_pass pass = {.goal = goal, .bound = bound, .beam = beam, .ceiling = INFINITY};
    if (goal == MPC_ROUND_LEAST_COST) pass.ceiling = j->result->cost + 1e-9 * fabs(j->result->cost);
    const mpc_round_status status = mpc_round_search(&j->work, &pass, j->path);
    if (found(status)) j->result->cost = pass.cost, j->result->deviation = pass.deviation;
    if (status == MPC_ROUND_INFEASIBLE) j->result->dead_end = pass.dead_end;
    return status;
}

/* The bound under which any path is better than the one in hand. */
static double to_beat(const job *j) { return j->result->deviation - j->work.slack; }

static int greedy(job *j, mpc_round_method method) {
    mpc_round_pass pass = {.bound = to_beat(j)};
    if (!mpc_round_greedy(&j->work, method, &pass, j->path)) return 0;
    j->result->cost = pass.cost, j->result->deviation = pass.deviation;
    return 1;
}

static int narrow(int beam) { return beam > 0 && beam < NARROW_BEAM ? beam : NARROW_BEAM; }

/* Without the deviation, few labels differ. So this pass finds a path where the others lose theirs,
 * and proves cheaply that rules contradict each other. */
static mpc_round_status any_legal(job *j) {
    const int beam = j->work.problem->beam;
    const mpc_round_status status = search(j, MPC_ROUND_ANY_LEGAL, INFINITY, narrow(beam));
    return status == MPC_ROUND_NOT_FOUND ? search(j, MPC_ROUND_ANY_LEGAL, INFINITY, beam) : status;
}

/* Improves the path in hand. Any pass that gets through has the least deviation, and its work grows fast
 * with its bound, so the bound comes from below. */
static mpc_round_status tighten(job *j, double bound, int beam) {
    mpc_round_status status = search(j, MPC_ROUND_LEAST_DEVIATION, to_beat(j), narrow(beam));
    if (status == MPC_ROUND_OK || status == MPC_ROUND_INFEASIBLE) return MPC_ROUND_OK;
    bound = mpc_round_max(bound, j->work.longest / 2);
    /* With a beam, four passes reach the deviation in hand. */
    const double growth = mpc_round_max(GROWTH, beam > 0 ? sqrt(sqrt(j->result->deviation / bound)) : 0);
    do {
        bound = mpc_round_min(bound * growth, to_beat(j));
        status = search(j, MPC_ROUND_LEAST_DEVIATION, bound, beam);
        if (found(status) || status == MPC_ROUND_NO_MEMORY) return status;
    } while (bound < to_beat(j));
    return status == MPC_ROUND_INFEASIBLE ? MPC_ROUND_OK : MPC_ROUND_UNPROVEN;
}

static mpc_round_status least_deviation(job *j, double from) {
    if (greedy(j, MPC_ROUND_SUR) + greedy(j, MPC_ROUND_NFR) == 0) {
        const mpc_round_status status = any_legal(j);
        if (!found(status)) return status;
    }
    return tighten(j, from, j->work.problem->beam);
}

/* Trades the path in hand for the cheapest within `theta`. */
static mpc_round_status cheapen(job *j, double theta, mpc_round_status so_far) {
    j->result->theta = theta;
    if (j->work.typical_cost == 0) return so_far;
    const mpc_round_status status =
        search(j, MPC_ROUND_LEAST_COST, theta + j->work.slack, j->work.problem->beam);
    if (status == MPC_ROUND_NO_MEMORY) return status;
    return status == MPC_ROUND_OK ? so_far : MPC_ROUND_UNPROVEN;
}

static mpc_round_status scarp(job *j) {
    const mpc_round_problem *p = j->work.problem;
    const double bound = p->theta + j->work.slack;
    mpc_round_status status = search(j, MPC_ROUND_LEAST_COST, bound, p->beam);
    if (status != MPC_ROUND_NOT_FOUND && !(status == MPC_ROUND_INFEASIBLE && p->widen)) return status;
    status = least_deviation(j, p->theta);
    if (!found(status)) return status;
    if (j->result->deviation <= bound) return MPC_ROUND_UNPROVEN;
    if (!p->widen) return MPC_ROUND_NOT_FOUND;
    j->result->widened = 1;
    return cheapen(j, j->result->deviation, status);
}

static mpc_round_status cia(job *j) {
    const mpc_round_status status = least_deviation(j, 0);
    return found(status) ? cheapen(j, j->result->deviation, status) : status;
}

static mpc_round_status baseline(job *j) {
    const mpc_round_problem *p = j->work.problem;
    mpc_round_status status = MPC_ROUND_OK;
    if (!greedy(j, p->method)) {
        status = any_legal(j);
        if (!found(status)) return status;
        tighten(j, 0, narrow(p->beam));
        status = MPC_ROUND_UNPROVEN;
    }
    j->result->theta = j->result->deviation;
    return status;
}

mpc_round_status mpc_round(const mpc_round_problem *problem, void *memory, size_t size, int *path,
                           mpc_round_result *result) {
    job j = {.path = path, .result = result};
    *result = (mpc_round_result){.cost = INFINITY, .deviation = INFINITY, .theta = problem->theta};
    if (problem->intervals < 1 || problem->modes < 1) return MPC_ROUND_INFEASIBLE;
    if (!mpc_round_prepare(&j.work, problem, memory, size)) return MPC_ROUND_NO_MEMORY;
    if (problem->method == MPC_ROUND_SCARP) return scarp(&j);
    return problem->method == MPC_ROUND_CIA ? cia(&j) : baseline(&j);
}
