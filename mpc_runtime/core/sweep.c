/* First derivatives are those of the integrator's steps. The Hessian is the integral of the
 * Hamiltonian's along the path, by the trapezoidal rule, plus the terms of moving the node's two ends
 * (Xu and Antsaklis 2004). That costs a fraction of differentiating each step twice, and serves the
 * implicit integrator too. The limits' own curvature is left out. The relaxation keeps only the cost's
 * curvature, as Gauss-Newton does. */
#include "sweep.h"

#include <math.h>
#include <string.h>

typedef struct {
    mpc_integrator *integrator;
    const mpc_node *node;
    const mpc_path *path;
    mpc_expansion *expansion;
    const double *end_costate;
    int columns; /* state and controls */
} sweeper;

void mpc_sweep_terminal(mpc_integrator *integrator, const mpc_plan *plan, const mpc_path *path,
                        mpc_terminal_expansion *expansion, double *costate) {
    mpc_point at = mpc_path_point(path, &plan->node[plan->count - 1], path->first[plan->count] - 1);
    mpc_call_terminal(integrator, mpc_model.terminal_derivatives, &at, expansion->gradient,
                      &expansion->hessian[0][0], &expansion->limit[0][0]);
    for (int i = 0; i < MPC_STATES; i++) {
        costate[i] = expansion->gradient[i];
        for (int r = 0; r < MPC_TERMINAL_LIMITS; r++)
            costate[i] += plan->terminal_price[r] * expansion->limit[r][i];
    }
}

/* Keeps the MPC_LIMIT_ROWS largest excesses, in falling order. */
static void offer(mpc_expansion *expansion, mpc_watch watch) {
    int place = expansion->watches;
    if (place < MPC_LIMIT_ROWS) expansion->watches++;
    for (; place > 0 && expansion->watch[place - 1].excess < watch.excess; place--)
        if (place < MPC_LIMIT_ROWS) expansion->watch[place] = expansion->watch[place - 1];
    if (place < MPC_LIMIT_ROWS) expansion->watch[place] = watch;
}

static void choose_watches(const mpc_path *path, int k, mpc_expansion *expansion) {
    expansion->watches = 0;
    for (int i = 0; i < MPC_LIMITS; i++) {
        const mpc_excess *excess = &path->excess[k][i];
        if (excess->end == MPC_NOT_APPLICABLE) continue;
        /* While a violation still grows, its end is its largest value too. */
        int growing = excess->peak > 0 && excess->end >= excess->peak;
        offer(expansion, (mpc_watch){2 * i, path->first[k + 1] - 1, excess->end, growing ? 1 : 0.5});
        if (!growing || excess->peak < MPC_LIMIT_TOLERANCE)
            offer(expansion, (mpc_watch){2 * i + 1, excess->peak_point, excess->peak, 0.5});
    }
}

/* Starts the rows of the watches at this point. `moves` is the column of the time that it moves with. */
static void start_watches(const sweeper *s, int point, int moves, const double *rate) {
    double jacobian[MPC_SOME(MPC_LIMITS) * (MPC_ARGUMENTS + 1)];
    int evaluated = 0;
    for (int r = 0; r < s->expansion->watches; r++) {
        const mpc_watch *watch = &s->expansion->watch[r];
        if (watch->point != point) continue;
        mpc_point at = mpc_path_point(s->path, s->node, point);
        if (!evaluated++)
            mpc_call(s->integrator, mpc_model.physics[at.mode].limit_jacobian, &at, NULL, jacobian, NULL);
        const double *slope = &jacobian[watch->limit / 2 * (s->columns + 1)];
        double *row = s->expansion->row[MPC_RATES + r];
        memcpy(row, slope, (size_t)s->columns * sizeof(double));
        if (moves != MPC_NONE) row[moves] = slope[s->columns];
        for (int i = 0; rate && i < MPC_STATES; i++) row[moves] += slope[i] * rate[i];
    }
}

static inline void read_costate(const sweeper *s, double *costate) {
    const mpc_expansion *e = s->expansion;
    for (int j = 0; j < MPC_STATES; j++) {
        double sum = e->row[MPC_STATES][j];
        for (int i = 0; i < MPC_STATES; i++) sum += s->end_costate[i] * e->row[i][j];
        for (int r = 0; MPC_LIMITS && r < e->watches; r++)
            sum += s->node->price[e->watch[r].limit] * e->row[MPC_RATES + r][j];
        costate[j] = sum;
    }
}

/* Replaces the state columns of `row`, which are after a step, by the columns before it. */
static inline void pull_back(double *row, double step[MPC_RATES][MPC_ARGUMENTS], int columns) {
    double sum[MPC_ARGUMENTS] = {0};
    for (int i = 0; i < MPC_STATES; i++) {
        if (MPC_STATES > 4 && row[i] == 0) continue;
        for (int j = 0; j < columns; j++) sum[j] += row[i] * step[i][j];
    }
    for (int j = 0; j < columns; j++) row[j] = j < MPC_STATES ? sum[j] : row[j] + sum[j];
}

static inline void cross_step(mpc_expansion *e, double step[MPC_RATES][MPC_ARGUMENTS], int columns) {
    for (int r = 0; r < MPC_RATES + (MPC_LIMITS ? e->watches : 0); r++) pull_back(e->row[r], step, columns);
    for (int j = 0; j < columns; j++) e->row[MPC_STATES][j] += step[MPC_STATES][j];
    pull_back(e->hessian[MPC_END], step, columns);
    if (MPC_IMPLICIT) pull_back(e->hessian[MPC_START], step, columns);
    for (int i = 0; i < columns; i++) pull_back(e->hessian[i], step, columns);
    for (int i = 0; i < columns; i++)
        for (int j = 0; j < i; j++) {
            double swapped = e->hessian[i][j];
            e->hessian[i][j] = e->hessian[j][i];
            e->hessian[j][i] = swapped;
        }
    for (int i = 0; i < columns; i++) pull_back(e->hessian[i], step, columns);
}

/* The Hamiltonian's derivative by (state, controls, time). Returns its part along the dynamics. */
static double hamiltonian_slope(const double *rate, const double *jacobian, const double *costate,
                                double *slope) {
    enum { WIDTH = MPC_STATES + MPC_INPUTS + 1 };
    double along = 0;
    for (int j = 0; j < WIDTH; j++) {
        slope[j] = jacobian[MPC_STATES * WIDTH + j];
        for (int i = 0; i < MPC_STATES; i++) slope[j] += costate[i] * jacobian[i * WIDTH + j];
        if (j < MPC_STATES) along += slope[j] * rate[j];
    }
    return along;
}

/* How the path at `point` changes with the node's end or start, and the model's Jacobian there. */
static void read_rates(const sweeper *s, int point, int column, double *rate, double *jacobian) {
    mpc_point at = mpc_path_point(s->path, s->node, point);
    mpc_call(s->integrator, mpc_model.physics[at.mode].jacobian, &at, NULL, rate, jacobian);
#if MPC_IMPLICIT
    double other[MPC_RATES];
    mpc_point from = mpc_path_point(s->path, s->node, point - 1);
    mpc_implicit_rates(s->integrator, &from, at.time - from.time, column == MPC_END ? rate : other,
                       column == MPC_END ? other : rate);
#else
    (void)column;
#endif
}

static void move_end(const sweeper *s, int last) {
    double rate[MPC_RATES], jacobian[MPC_RATES * (MPC_ARGUMENTS + 1)], slope[MPC_ARGUMENTS + 1],
        costate[MPC_STATES];
    mpc_expansion *e = s->expansion;
    read_rates(s, last, MPC_END, rate, jacobian);
    for (int i = 0; i < MPC_RATES; i++) e->row[i][MPC_END] = rate[i];
    start_watches(s, last, MPC_END, rate);
    read_costate(s, costate);
    e->hessian[MPC_END][MPC_END] = hamiltonian_slope(rate, jacobian, costate, slope);
    e->hessian[MPC_END][MPC_END] += slope[s->columns];
    for (int j = 0; j < s->columns; j++) e->hessian[MPC_END][j] = slope[j];
}

/* A later start is a step backward in time, followed by the same path. A stiff model takes that step
 * after its first one, when the fast transient has died. */
static void move_start(const sweeper *s, int point, const double *costate) {
    double rate[MPC_RATES], jacobian[MPC_RATES * (MPC_ARGUMENTS + 1)], slope[MPC_ARGUMENTS + 1];
    mpc_expansion *e = s->expansion;
    double *start = e->hessian[MPC_START];
    read_rates(s, point, MPC_START, rate, jacobian);
    for (int i = 0; i < MPC_STATES; i++) {
        for (int r = 0; r < MPC_RATES + e->watches; r++) e->row[r][MPC_START] -= e->row[r][i] * rate[i];
        for (int j = 0; j < s->columns; j++) start[j] -= e->hessian[i][j] * rate[i];
        start[MPC_END] -= e->hessian[MPC_END][i] * rate[i];
    }
    e->row[MPC_STATES][MPC_START] -= rate[MPC_STATES];
    for (int i = 0; i < MPC_STATES; i++) start[MPC_START] -= start[i] * rate[i];
    start[MPC_START] += hamiltonian_slope(rate, jacobian, costate, slope);
    start[MPC_START] -= slope[s->columns];
    for (int j = 0; j < s->columns; j++) start[j] -= slope[j];
}

/* Euler-Maclaurin's end correction. The dynamics turn a Hessian Q at the rate J'Q + QJ. Without this,
 * the rule's error swamps the slight curvature of moving a short stage. */
static void correct_trapezoid(const sweeper *s, const mpc_point *at, const double *curvature, double weight) {
    double rate[MPC_RATES], jacobian[MPC_RATES * (MPC_ARGUMENTS + 1)];
    int columns = s->columns;
    mpc_call(s->integrator, mpc_model.physics[at->mode].jacobian, at, NULL, rate, jacobian);
    for (int k = 0; k < MPC_STATES; k++)
        for (int i = 0; i < columns; i++) {
            double turn = weight * jacobian[k * (columns + 1) + i];
            for (int j = 0; turn != 0 && j < columns; j++) {
                s->expansion->hessian[i][j] += turn * curvature[k * columns + j];
                s->expansion->hessian[j][i] += turn * curvature[k * columns + j];
            }
        }
}

static inline void sweep_steps(const sweeper *s, int first, int last, int columns, double *costate) {
    const double *time = s->path->time;
    double step[MPC_RATES][MPC_ARGUMENTS], curvature[MPC_ARGUMENTS * MPC_ARGUMENTS];
    for (int point = last; point >= first; point--) {
        mpc_point at = mpc_path_point(s->path, s->node, point);
        if (point < last) {
            mpc_advance_derivative(s->integrator, &at, time[point + 1] - time[point], step);
            cross_step(s->expansion, step, columns);
            if (MPC_LIMITS && point > first) start_watches(s, point, MPC_NONE, NULL);
        }
        read_costate(s, costate);
        mpc_call(s->integrator, mpc_model.physics[at.mode].hessian, &at, costate, curvature, NULL);
        double after = time[MPC_MIN(point + 1, last)] - at.time,
               before = at.time - time[MPC_MAX(point - 1, first)];
        double weight = (before + after) / 2;
        if (!MPC_IMPLICIT && at.mode != MPC_MIXTURE && fabs(after - before) > 1e-3 * mpc_model.step)
            correct_trapezoid(s, &at, curvature, (after * after - before * before) / 12);
        for (int i = 0; i < columns; i++)
            for (int j = 0; j < columns; j++)
                s->expansion->hessian[i][j] += weight * curvature[i * columns + j];
        if (at.mode != MPC_MIXTURE && point == first + MPC_IMPLICIT) move_start(s, point, costate);
    }
}

void mpc_sweep_node(mpc_integrator *integrator, const mpc_plan *plan, const mpc_path *path, int k,
                    mpc_expansion *expansion, double *costate) {
    const mpc_node *node = &plan->node[k];
    sweeper s = {integrator, node, path, expansion, costate, MPC_STATES + mpc_controls(node->mode)};
    int first = path->first[k], last = path->first[k + 1] - 1;
    double before[MPC_STATES];
    memset(expansion, 0, sizeof *expansion);
    for (int i = 0; i < MPC_STATES; i++) expansion->row[i][i] = 1;
    choose_watches(path, k, expansion);
    if (node->mode == MPC_MIXTURE) {
        start_watches(&s, last, MPC_NONE, NULL);
        sweep_steps(&s, first, last, MPC_ARGUMENTS, before);
    } else {
        move_end(&s, last);
        sweep_steps(&s, first, last, MPC_STATES + MPC_INPUTS, before);
        for (int i = MPC_END; i <= MPC_START; i++)
            for (int j = 0; j < i; j++) expansion->hessian[j][i] = expansion->hessian[i][j];
    }
    start_watches(&s, first, MPC_START, NULL);
    read_costate(&s, before);
    memcpy(costate, before, sizeof before);
}

void mpc_sweep_costates(mpc_integrator *integrator, const mpc_plan *plan, const mpc_path *path,
                        double (*costates)[MPC_STATES]) {
    double step[MPC_RATES][MPC_ARGUMENTS], jacobian[MPC_SOME(MPC_LIMITS) * (MPC_ARGUMENTS + 1)];
    double costate[MPC_ARGUMENTS] = {0};
    mpc_terminal_expansion terminal;
    mpc_sweep_terminal(integrator, plan, path, &terminal, costate);
    for (int k = plan->count - 1; k >= 0; k--) {
        const mpc_node *node = &plan->node[k];
        int last = path->first[k + 1] - 1, width = MPC_STATES + mpc_controls(node->mode) + 1;
        for (int point = last; point >= path->first[k]; point--) {
            mpc_point at = mpc_path_point(path, node, point);
            if (point < last) {
                mpc_advance_derivative(integrator, &at, path->time[point + 1] - at.time, step);
                pull_back(costate, step, MPC_STATES);
                for (int i = 0; i < MPC_STATES; i++) costate[i] += step[MPC_STATES][i];
            }
            for (int r = 0; r < 2 * MPC_LIMITS; r++) {
                if (node->price[r] == 0 || point != (r % 2 ? path->excess[k][r / 2].peak_point : last))
                    continue;
                mpc_call(integrator, mpc_model.physics[at.mode].limit_jacobian, &at, NULL, jacobian, NULL);
                for (int i = 0; i < MPC_STATES; i++)
                    costate[i] += node->price[r] * jacobian[r / 2 * width + i];
            }
            memcpy(costates[point], costate, sizeof costates[point]);
        }
    }
}
