/* The controller's loop: wait for the newest sample, and answer it by its deadline. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "names.h"
#include "summary.h"
#include "system.h"

/* What the step leaves of a cycle for the command's way to the plant, and for the scheduler's whims. */
#define MARGIN_SHARE 0.25
#define MARGIN_SECONDS 30e-6 /* less than in Python, whose loop takes longer to send */
#define LARGEST_MARGIN_SHARE 0.5

typedef struct {
    mpc_options options;
    mpc_grants grants;
    mpc_controller *controller;
    mpc_budget budget;
    mpc_port port;
    mpc_monitor monitor;
} node;

static mpc_sample sample_of(const mpc_report *report) {
    return (mpc_sample){
        .time = report->time,
        .state = report->state,
        .delay = report->delay,
        .sequence = report->sequence,
        .in_force = report->in_force,
        .mode = report->mode,
        .since = report->since,
        .usage = report->has_usage ? report->usage : NULL,
        .switches = report->switches,
    };
}

static mpc_error prepare(node *self, const mpc_request *request) {
    mpc_sample sample = sample_of(&request->report);
    mpc_command command;
    mpc_error error = mpc_prepare(self->controller, &sample, &command);
    if (error) return error;
    self->monitor.longest_prepare = fmax(self->monitor.longest_prepare, command.step_seconds);
    self->monitor.cycle_seconds = MPC_PERIOD / request->terms.speed;
    return MPC_OK;
}

static mpc_error answer(node *self, const mpc_request *request) {
    double started = mpc_now(), cycle = self->monitor.cycle_seconds;
    double release = isnan(request->release) ? started : request->release, deadline = release + cycle;
    double margin = fmin(MARGIN_SHARE * cycle + MARGIN_SECONDS, LARGEST_MARGIN_SHARE * cycle);
    mpc_budget budget = self->budget;
    if (request->terms.realtime) budget.seconds = fmin(fmax(deadline - margin - started, 0), budget.seconds);

    mpc_sample sample = sample_of(&request->report);
    mpc_command command;
    mpc_error error = mpc_step(self->controller, &sample, &budget, &command);
    if (error) return error;
    double finished = mpc_now();
    mpc_port_send(&self->port, sample.sequence, &command);
    mpc_answer record = {sample.sequence,      started - release, finished - started,
                         deadline - mpc_now(), command.status,    command.origin};
    mpc_monitor_answered(&self->monitor, &record, request->report.acknowledged);
    return MPC_OK;
}

static void control(node *self) {
    mpc_port *port = &self->port;
    mpc_request request;
    int64_t prepared = 0;
    while (mpc_port_receive(port, &request)) {
        mpc_error error = MPC_OK;
        while (request.handshakes != prepared && !(error = prepare(self, &request))) {
            prepared = request.handshakes;
            mpc_port_newer(port, &request);
        }
        if (error || answer(self, &request))
            port->dropped[MPC_MALFORMED]++; /* a value that the core cannot use */
    }
    mpc_port_leave(port);
    if (port->said_bye)
        mpc_monitor_settle(&self->monitor, port->bye.cycles, port->bye.acknowledged);
    else
        mpc_monitor_settle(&self->monitor, 0, self->monitor.open.sequence);
}

static void note(mpc_grants *grants, const char *name, const char *refusal) {
    char *text = grants->answers[grants->count];
    snprintf(text, sizeof *grants->answers, "%s%s", refusal ? "refused: " : "granted",
             refusal ? refusal : "");
    fprintf(stderr, "%s: %s\n", grants->names[grants->count++] = name, text);
}

static mpc_outcome fail(mpc_outcome outcome, const char *why) {
    fprintf(stderr, "Error: %s\n", why);
    return outcome;
}

static mpc_outcome run(node *self) {
    mpc_options *options = &self->options;
    mpc_sentence why = {0};
    self->budget = mpc_default_settings().step;
    if (!isnan(options->iterations)) self->budget.iterations = (int)options->iterations;
    for (int i = 0; i < MPC_PARAMETERS; i++)
        if (!isnan(options->parameters[i])) mpc_set_parameter(self->controller, i, options->parameters[i]);

    if (!isnan(options->priority)) note(&self->grants, "priority", mpc_ask_priority((int)options->priority));
    if (!isnan(options->cpu)) note(&self->grants, "cpu", mpc_ask_cpu((int)options->cpu));
    if (options->keep_awake) note(&self->grants, "keep_awake", mpc_ask_awake());
    if (!mpc_link_open(&options->link, &why)) return fail(MPC_BAD_INPUT, why.text);
    /* Only now, since under a small limit on locked memory ZeroMQ could not start its threads. */
    if (options->lock_memory) note(&self->grants, "lock_memory", mpc_ask_locked_memory());

    mpc_port_init(&self->port, &options->link, mpc_watch_signals());
    control(self);
    mpc_outcome outcome = self->port.outcome;
    /* A run that breaks off has its summary too, since one with no set end only ever ends that way. */
    int has_run = outcome == MPC_DONE || self->monitor.cycles > 0;
    int passed = has_run && mpc_print_summary(options, &self->grants, &self->port, &self->monitor);
    if (outcome != MPC_DONE) return fail(outcome, self->port.error.text);
    return passed ? MPC_DONE : MPC_FAILED;
}

int main(int count, char **arguments) {
    static node self;
    mpc_sentence why = {0};
    if (!mpc_read_options(count, arguments, &self.options, &why)) return fail(MPC_BAD_INPUT, why.text);
    if (self.options.help) {
        printf("Usage: %s [OPTIONS]\n\n%s", arguments[0], mpc_help);
        return 0;
    }
    void *block = malloc(mpc_size()), *recent = malloc((size_t)self.options.window);
    mpc_outcome outcome;
    if (!recent || mpc_init(block, mpc_size(), NULL, &self.controller)) {
        outcome = fail(MPC_FAILED, "The controller could not get its memory.");
    } else {
        mpc_monitor_init(&self.monitor, recent, (int64_t)self.options.window);
        outcome = run(&self);
    }
    mpc_link_close(&self.options.link);
    mpc_release(self.controller);
    free(recent);
    free(block);
    return outcome;
}
