#include "summary.h"

#include <math.h>
#include <stdio.h>

#include "names.h"

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

static const char *const statuses[MPC_NO_LEGAL_PLAN + 1] = {
    "converged",       "budget",     "limit_violated", "solver_failed",
    "model_undefined", "bad_sample", "no_legal_plan"};
static const char *const origins[MPC_ORIGIN_FALLBACK + 1] = {"shifted", "refined", "isto",
                                                             "rounded", "search",  "fallback"};
static const char *const causes[MPC_TAKEN] = {"malformed", "oversized", "stale"};

typedef struct {
    int count;
    mpc_sentence reason[4];
} failures;

/* A value of NAN fails any limit that is set. */
static void judge(failures *found, const char *what, double value, double limit) {
    if (isnan(limit) || value <= limit) return;
    mpc_say(&found->reason[found->count++], "%s is %.7g, but may be at most %.7g.", what, value, limit);
}

static void json_text(const char *before, const char *text) {
    printf("%s\"", before);
    for (; *text; text++)
        printf((unsigned char)*text < 0x20 || *text == '"' || *text == '\\' ? "\\u%04x" : "%c", *text);
    putchar('"');
}

static void json_number(const char *key, double value, const char *after) {
    printf("\"%s\": ", key);
    printf(isfinite(value) ? "%.17g" : "null", value);
    fputs(after, stdout);
}

static void json_spread(const char *key, const mpc_histogram *histogram) {
    printf("\"%s\": {", key);
    json_number("median", mpc_percentile(histogram, 50), ", ");
    json_number("p99", mpc_percentile(histogram, 99), ", ");
    json_number("max", mpc_percentile(histogram, 100), "}, ");
}

static void json_counts(const char *key, const char *const *names, const int64_t *counts, int size,
                        const char *after) {
    printf("\"%s\": {", key);
    for (int i = 0, shown = 0; i < size; i++)
        if (counts[i]) printf("%s\"%s\": %lld", shown++ ? ", " : "", names[i], (long long)counts[i]);
    printf("}%s", after);
}

static void print_json(const failures *found, const mpc_grants *grants, const mpc_port *port,
                       const mpc_monitor *monitor) {
    json_text("{\"problem\": ", MPC_PROBLEM);
    printf(", \"status\": \"%s\", \"failures\": [", found->count ? "failed" : "ok");
    for (int i = 0; i < found->count; i++) json_text(i ? ", " : "", found->reason[i].text);
    printf("], \"cycles\": %lld, \"deadline_misses\": %lld, \"longest_miss_run\": %lld, ",
           (long long)monitor->cycles, (long long)monitor->misses, (long long)monitor->longest_run);
    printf("\"worst_window\": {\"cycles\": %lld, \"misses\": %lld}, ", (long long)monitor->window,
           (long long)monitor->worst_window);
    json_number("cost", port->bye.cost, ", ");
    json_number("deadline_seconds", monitor->cycle_seconds, ", ");
    json_spread("step_seconds", &monitor->steps);
    json_spread("latency_seconds", &monitor->latencies);
    json_number("least_slack_seconds", monitor->least_slack, ", ");
    json_number("prepare_seconds", monitor->longest_prepare, ", ");
    json_counts("statuses", statuses, monitor->statuses, COUNT(statuses), ", ");
    json_counts("origins", origins, monitor->origins, COUNT(origins), ", \"dropped\": {");
    json_counts("controller", causes, port->dropped, COUNT(causes), "}, \"scheduling\": {");
    for (int i = 0; i < grants->count; i++) {
        json_text(i ? ", " : "", grants->names[i]);
        json_text(": ", grants->answers[i]);
    }
    puts("}}");
}

static void print_spread(const char *label, const mpc_histogram *histogram) {
    printf("%-16s median %.3g ms, p99 %.3g ms, max %.3g ms\n", label, 1e3 * mpc_percentile(histogram, 50),
           1e3 * mpc_percentile(histogram, 99), 1e3 * mpc_percentile(histogram, 100));
}

static void print_counts(const char *label, const char *const *names, const int64_t *counts, int size) {
    int shown = 0;
    for (int i = 0; i < size; i++) {
        if (!counts[i]) continue;
        printf(shown++ ? ", " : "%-16s ", label);
        printf("%lld %s", (long long)counts[i], names[i]);
    }
    if (shown) putchar('\n');
}

static void print_text(const failures *found, const mpc_port *port, const mpc_monitor *monitor) {
    printf("status           %s\n", found->count ? "failed" : "ok");
    if (isfinite(port->bye.cost)) printf("cost             %.6g\n", port->bye.cost);
    printf("cycles           %lld\ndeadline misses  %lld", (long long)monitor->cycles,
           (long long)monitor->misses);
    if (monitor->misses)
        printf(", at most %lld in a row and %lld in %lld cycles", (long long)monitor->longest_run,
               (long long)monitor->worst_window, (long long)monitor->window);
    putchar('\n');
    if (monitor->steps.total) {
        printf("deadline         %.3g ms, least slack %.3g ms\n", 1e3 * monitor->cycle_seconds,
               1e3 * monitor->least_slack);
        print_spread("step", &monitor->steps);
        print_spread("latency", &monitor->latencies);
        printf("first plan       %.3g ms\n", 1e3 * monitor->longest_prepare);
    }
    print_counts("steps", statuses, monitor->statuses, COUNT(statuses));
    print_counts("commands", origins, monitor->origins, COUNT(origins));
    print_counts("dropped", causes, port->dropped, COUNT(causes));
}

int mpc_print_summary(const mpc_options *options, const mpc_grants *grants, const mpc_port *port,
                      const mpc_monitor *monitor) {
    failures found = {0};
    char in_window[64];
    snprintf(in_window, sizeof in_window, "The number of misses in %lld cycles", (long long)monitor->window);
    judge(&found, "The number of misses in a row", (double)monitor->longest_run,
          options->max_consecutive_misses);
    judge(&found, in_window, (double)monitor->worst_window, options->max_window_misses);
    judge(&found, "The cost", port->bye.cost, options->max_cost);
    for (int i = 0; i < found.count; i++) fprintf(stderr, "Failed: %s\n", found.reason[i].text);
    if (port->outcome != MPC_DONE)
        mpc_say(&found.reason[found.count++], "The run broke off. %s", port->error.text);
    if (options->json)
        print_json(&found, grants, port, monitor);
    else
        print_text(&found, port, monitor);
    return found.count == 0;
}
