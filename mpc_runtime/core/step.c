/* One cycle: learn what the plant did, predict over the delay, shift the plan, improve it, and answer. */
#include <limits.h>
#include <math.h>
#include <string.h>

#include "controller.h"

#define SURPRISE 3e-3 /* of a state's typical size */

static mpc_error check_sample(const mpc_sample *sample) {
    if (!sample->state) return MPC_ERROR_NULL;
    /* Beyond this, the time's last bit is too coarse for the shortest stage. */
    if (!(fabs(sample->time) < 1e10 * mpc_model.horizon)) return MPC_ERROR_ARGUMENT;
    if (!(sample->delay >= 0 && sample->delay <= mpc_model.period * (1 + 1e-6))) return MPC_ERROR_ARGUMENT;
    if (sample->mode < MPC_AS_COMMANDED || sample->mode >= MPC_MODES) return MPC_ERROR_ARGUMENT;
    if (sample->mode >= 0 && !(isfinite(sample->since) &&
                               sample->since <= sample->time + mpc_slack(sample->time, mpc_model.period)))
        return MPC_ERROR_ARGUMENT;
    for (int m = 0; sample->usage && m < MPC_MODES; m++) {
        const mpc_usage *usage = &sample->usage[m];
        if (!(usage->last_off < INFINITY && usage->total_on >= 0 && usage->total_on < INFINITY))
            return MPC_ERROR_ARGUMENT;
        if (usage->starts < 0 || sample->switches < 0) return MPC_ERROR_ARGUMENT;
    }
    return MPC_OK;
}

static void set_foresight(mpc_frame *frame) {
    int endless = !frame->open_loop && mpc_can_go_on(&frame->history, frame->start, INFINITY);
    frame->foresight = endless ? INFINITY : frame->start + frame->length;
}

/* Leaves `end` as it is if the model is undefined. */
static int simulate_to_end(mpc_workspace *work, const double *start, const mpc_plan *plan, double *end) {
    if (!mpc_simulate(&work->integrator, start, plan, work->path)) return 0;
    memcpy(end, work->path->state[work->path->first[plan->count] - 1], MPC_STATES * sizeof(double));
    return 1;
}

/* Sets the workspace's frame and state to the moment at which the answer takes effect. */
static void predict(mpc_controller *self, const mpc_sample *sample) {
    mpc_workspace *work = &self->work;
    mpc_frame *frame = &work->frame;
    *frame = (mpc_frame){sample->time, sample->delay, self->ledger.history, 1, 0, INFINITY};
    memcpy(work->state, sample->state, sizeof work->state);
    if (sample->delay > 0) {
        mpc_plan *plan = &work->scratch;
        if (!mpc_ledger_ahead(&self->ledger, sample->time, sample->time + sample->delay, plan,
                              &frame->history)) {
            set_foresight(frame);
            /* A command that we do not know, as after our own restart, most likely keeps the mode. */
            int keeps = sample->in_force != MPC_NONE && frame->history.mode != MPC_NONE;
            mpc_resting_plan(work, frame, keeps ? frame->history.mode : mpc_model.safe_mode, plan);
            /* A plant that only ever follows commands has no mode before the first. */
            int follows = keeps || sample->in_force != MPC_AS_COMMANDED;
            double time = sample->time;
            for (int k = 0; follows && k < plan->count; time += plan->node[k++].length)
                mpc_history_switch(&frame->history, plan->node[k].mode, time);
        }
        mpc_grid_place(&work->integrator, sample->time, sample->delay);
        simulate_to_end(work, sample->state, plan, work->state);
    }
    frame->start = sample->time + sample->delay;
    frame->length = mpc_model.horizon;
    frame->cut_last = self->settings.cut_last;
    frame->open_loop = self->settings.open_loop;
    set_foresight(frame);
    mpc_grid_place(&work->integrator, frame->start, frame->length);
    work->traced.count = 0;
}

/* The state that the last step planned for, `elapsed` after its start. */
static int expect(mpc_controller *self, double elapsed, double *state) {
    mpc_workspace *work = &self->work;
    const mpc_plan *plan = &self->search.best.plan;
    mpc_plan_clear(&work->scratch);
    for (int k = 0; k < plan->count && (k == 0 || elapsed > 0); elapsed -= plan->node[k++].length)
        mpc_plan_append(&work->scratch, plan->node[k].mode,
                        MPC_MIN(plan->node[k].length, MPC_MAX(elapsed, 0)), &plan->node[k]);
    return simulate_to_end(work, work->state, &work->scratch, state);
}

static mpc_status improve(mpc_controller *self, const mpc_sample *sample, int thorough) {
    mpc_workspace *work = &self->work;
    mpc_search *search = &self->search;
    for (int i = 0; i < MPC_STATES; i++)
        if (!isfinite(sample->state[i])) return MPC_BAD_SAMPLE;
    /* An unstable plant may blow up under every simple plan, and still have a finite relaxation. */
    if (!mpc_search_rate(work, search) && !thorough) return MPC_MODEL_UNDEFINED;
    switch (self->settings.method) {
    case MPC_AUTO: mpc_auto_step(work, search, thorough); break;
    case MPC_ISTO: mpc_isto_step(work, search, thorough); break;
    case MPC_SCARP:
    case MPC_SUR: mpc_scarp_step(work, search, thorough); break;
    }
    search->pressed = work->meter.spent;
    search->violating =
        search->rating.violated_limit == MPC_NONE ? 0 : search->violating + (search->violating < INT_MAX);
    if (!isfinite(search->rating.score)) return MPC_MODEL_UNDEFINED;
    if (search->rating.violated_limit != MPC_NONE) return MPC_LIMIT_VIOLATED;
    if (search->failed) return MPC_SOLVER_FAILED;
    return work->meter.spent ? MPC_BUDGET : MPC_CONVERGED;
}

static void run_cycle(mpc_controller *self, const mpc_sample *sample, mpc_budget budget, int thorough,
                      mpc_command *command) {
    mpc_workspace *work = &self->work;
    mpc_search *search = &self->search;
    mpc_meter_start(&work->meter, budget);
    if (sample->time < self->ledger.time) mpc_reset(self); /* the plant has started again */
    mpc_ledger_update(&self->ledger, sample);
    double last_start = work->frame.start, expected[MPC_STATES];
    int foreseen = self->warm && expect(self, sample->time + sample->delay - last_start, expected);
    predict(self, sample);
    for (int i = 0; i < MPC_STATES; i++)
        search->surprised |=
            !foreseen || !(fabs(work->state[i] - expected[i]) < SURPRISE * mpc_model.state_scale[i]);

    double elapsed = work->frame.start - last_start;
    if (self->warm && elapsed >= 0 && elapsed <= mpc_model.horizon * (1 + 1e-9))
        self->warm = mpc_search_shift(work, search, elapsed);
    else
        self->warm = mpc_search_start(work, search, thorough);
    search->rating = (mpc_rating){INFINITY, NAN, mpc_model.cost_scale, MPC_NONE};
    mpc_status status = self->warm ? improve(self, sample, thorough) : MPC_NO_LEGAL_PLAN;

    /* The methods keep the plan legal. This is the guard that does not rely on them. */
    if (self->warm && !mpc_is_legal(&work->frame, &search->best.plan)) {
        self->warm = mpc_search_start(work, search, 0);
        status = self->warm ? MPC_SOLVER_FAILED : MPC_NO_LEGAL_PLAN;
    }
    const mpc_order *order =
        mpc_ledger_issue(&self->ledger, sample->sequence, &work->frame, &search->best.plan);
    *command = (mpc_command){
        .segments = order->plan.count,
        .modes = order->modes,
        .instants = order->instants,
        .inputs = order->inputs,
        .status = status,
        .origin = search->origin,
        .iterations = work->meter.used,
        .violated_limit = search->rating.violated_limit,
        .theta_widened = search->relaxation.widened,
        .theta = search->relaxation.theta,
        .cost = search->rating.cost,
        .relaxed_cost = search->relaxation.cost,
    };
    command->step_seconds = mpc_meter_stop(&work->meter);
}

mpc_error mpc_prepare(mpc_controller *controller, const mpc_sample *sample, mpc_command *command) {
    if (!controller || !sample || !command) return MPC_ERROR_NULL;
    mpc_error error = check_sample(sample);
    if (error) return error;
    mpc_reset(controller);
    const mpc_settings *settings = &controller->settings;
    mpc_budget budget = {settings->start_iterations, settings->open_loop ? settings->step.seconds : INFINITY};
    run_cycle(controller, sample, budget, 1, command);
    controller->ledger.pending = 0; /* the plant never sees this plan */
    return MPC_OK;
}

mpc_error mpc_step(mpc_controller *controller, const mpc_sample *sample, const mpc_budget *budget,
                   mpc_command *command) {
    if (!controller || !sample || !command) return MPC_ERROR_NULL;
    if (budget && !(budget->iterations >= 0 && budget->seconds >= 0)) return MPC_ERROR_ARGUMENT;
    /* Only a plant that reports its mode can start again unannounced. Otherwise its dwell would be lost. */
    if (sample->mode == MPC_AS_COMMANDED && sample->time < controller->ledger.time) return MPC_ERROR_ARGUMENT;
    mpc_error error = check_sample(sample);
    if (!error) run_cycle(controller, sample, budget ? *budget : controller->settings.step, 0, command);
    return error;
}
