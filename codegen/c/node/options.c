#include "options.h"

#include <float.h>
#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "names.h"

const char mpc_help[] =
    "Runs the controller's end of the loop, until the plant ends the run.\n\n"
    "  --connect ENDPOINT          tcp://HOST:PORT or ipc://PATH. [default: tcp://127.0.0.1:7455]\n"
    "  --key FILE                  This end's secret CURVE key.\n"
    "  --peer FILE                 The plant's public key.\n"
    "  --insecure                  Allow an endpoint beyond this machine without keys.\n"
    "  --wait SECONDS              For the plant to appear. [default: 60]\n"
    "  --timeout SECONDS           For a plant that has gone to come back. [default: 5]\n"
    "  --set NAME=VALUE            A parameter's value.\n"
    "  --iterations N              The most work in one step. [default: as exported]\n"
    "  --max-consecutive-misses N  Fail after more misses in a row.\n"
    "  --max-window-misses N       Fail after more misses in any window.\n"
    "  --window CYCLES             That window's length. [default: 100]\n"
    "  --max-cost X                Fail if the run costs more.\n"
    "  --priority N                Ask for this real-time priority (SCHED_FIFO).\n"
    "  --lock-memory               Ask that no page be swapped out.\n"
    "  --cpu N                     Ask to run on this CPU alone.\n"
    "  --keep-awake                Keep the CPUs that it may use from sleeping.\n"
    "  --json                      Print one JSON object and nothing else.\n"
    "  --help                      Show this.\n";

/* One with neither `flag`, `text` nor `number` is --set. */
typedef struct {
    const char *name;
    int *flag;
    const char **text;
    double *number, least, most;
    int whole;
} option;

static int read_number(const char *text, double *number) {
    char *end;
    *number = strtod(text, &end);
    return end != text && !*end && isfinite(*number);
}

static int set_parameter(const char *assignment, double *parameters, mpc_sentence *why) {
    const char *equals = strrchr(assignment, '=');
    double value;
    if (!equals || !read_number(equals + 1, &value))
        return mpc_say(why, "--set takes NAME=NUMBER, not '%s'.", assignment);
    size_t length = (size_t)(equals - assignment);
    for (int i = 0; i < MPC_PARAMETERS; i++)
        if (strlen(mpc_parameter_names[i]) == length &&
            memcmp(mpc_parameter_names[i], assignment, length) == 0) {
            parameters[i] = value;
            return 1;
        }
    mpc_say(why, "There is no parameter '%.*s'. The problem's parameters are:", (int)length, assignment);
    for (int i = 0; i < MPC_PARAMETERS; i++) mpc_say(why, "%s '%s'", i ? "," : "", mpc_parameter_names[i]);
    return mpc_say(why, "%s.", MPC_PARAMETERS ? "" : " none");
}

static int set_number(const option *given, const char *value, mpc_sentence *why) {
    double *number = given->number;
    if (read_number(value, number) && *number >= given->least && *number <= given->most &&
        (!given->whole || *number == floor(*number)))
        return 1;
    mpc_say(why, "%s takes a %s", given->name, given->whole ? "whole number" : "number");
    if (given->most < DBL_MAX) mpc_say(why, " from %.10g to %.10g", given->least, given->most);
    return mpc_say(why, ", not '%s'.", value);
}

int mpc_read_options(int count, char **arguments, mpc_options *options, mpc_sentence *why) {
    *options =
        (mpc_options){.link = {.endpoint = "tcp://127.0.0.1:7455", .wait = 60, .timeout = 5}, .window = 100};
    options->iterations = options->priority = options->cpu = NAN;
    options->max_consecutive_misses = options->max_window_misses = options->max_cost = NAN;
    for (int i = 0; i < MPC_PARAMETERS; i++) options->parameters[i] = NAN;
    const option known[] = {
        {"--connect", .text = &options->link.endpoint},
        {"--key", .text = &options->link.key},
        {"--peer", .text = &options->link.peer},
        {"--insecure", .flag = &options->link.insecure},
        {"--wait", .number = &options->link.wait, 0.001, 1e9, 0},
        {"--timeout", .number = &options->link.timeout, 4 * MPC_BEAT, 1e9, 0},
        {"--set", .flag = NULL},
        {"--iterations", .number = &options->iterations, 0, INT_MAX, 1},
        {"--max-consecutive-misses", .number = &options->max_consecutive_misses, 0, INT_MAX, 1},
        {"--max-window-misses", .number = &options->max_window_misses, 0, INT_MAX, 1},
        {"--window", .number = &options->window, 1, 1e8, 1},
        {"--max-cost", .number = &options->max_cost, -DBL_MAX, DBL_MAX, 0},
        {"--priority", .number = &options->priority, 1, 99, 1},
        {"--lock-memory", .flag = &options->lock_memory},
        {"--cpu", .number = &options->cpu, 0, 65535, 1},
        {"--keep-awake", .flag = &options->keep_awake},
        {"--json", .flag = &options->json},
        {"--help", .flag = &options->help},
        {"-h", .flag = &options->help},
        {NULL, .flag = NULL},
    };
    for (int i = 1; i < count; i++) {
        char *name = arguments[i], *value = strchr(name, '=');
        if (value) *value++ = '\0';
        const option *given = known;
        while (given->name && strcmp(given->name, name) != 0) given++;
        if (!given->name) return mpc_say(why, "There is no option '%s'. --help lists them.", name);
        if (given->flag && value) return mpc_say(why, "%s takes no value.", name);
        if (!given->flag && !value && !(value = arguments[++i]))
            return mpc_say(why, "%s needs a value.", name);
        if (given->flag)
            *given->flag = 1;
        else if (given->text)
            *given->text = value;
        else if (!(given->number ? set_number(given, value, why)
                                 : set_parameter(value, options->parameters, why)))
            return 0;
    }
    return 1;
}
