#include "monitor.h"

#include <math.h>
#include <string.h>

#include "port.h"

#define SHORTEST 1e-9

void mpc_monitor_init(mpc_monitor *monitor, unsigned char *recent, int64_t window) {
    memset(monitor, 0, sizeof *monitor);
    monitor->recent = memset(recent, 0, (size_t)window);
    monitor->window = window;
    monitor->least_slack = INFINITY;
    monitor->longest_prepare = monitor->cycle_seconds = NAN;
}

static void add_seconds(mpc_histogram *histogram, double seconds) {
    histogram->counts[(int)fmin(round(MPC_BINS_PER_E * log(fmax(seconds / SHORTEST, 1))), MPC_BINS - 1)]++;
    histogram->total++;
    histogram->largest = fmax(histogram->largest, seconds);
}

double mpc_percentile(const mpc_histogram *histogram, int percent) {
    if (histogram->total == 0) return NAN;
    if (percent == 100) return histogram->largest;
    int bin = 0;
    for (int64_t left = (histogram->total * percent + 99) / 100; left > histogram->counts[bin];)
        left -= histogram->counts[bin++];
    return fmin(SHORTEST * exp((double)bin / MPC_BINS_PER_E), histogram->largest);
}

static void add_cycle(mpc_monitor *monitor, int missed) {
    unsigned char *slot = &monitor->recent[monitor->cycles++ % monitor->window];
    monitor->in_window += missed - *slot;
    *slot = (unsigned char)missed;
    monitor->misses += missed;
    monitor->run = missed ? monitor->run + 1 : 0;
    if (monitor->run > monitor->longest_run) monitor->longest_run = monitor->run;
    if (monitor->in_window > monitor->worst_window) monitor->worst_window = monitor->in_window;
}

void mpc_monitor_settle(mpc_monitor *monitor, int64_t next_sequence, int64_t acknowledged) {
    const mpc_answer *answer = &monitor->open;
    if (!monitor->is_open) return;
    monitor->is_open = 0;
    add_cycle(monitor, answer->slack < 0 || acknowledged != answer->sequence);
    add_seconds(&monitor->steps, answer->step);
    add_seconds(&monitor->latencies, answer->latency);
    monitor->least_slack = fmin(monitor->least_slack, answer->slack);
    monitor->statuses[answer->status]++;
    monitor->origins[answer->origin]++;
    for (int64_t later = 1; later < next_sequence - answer->sequence && later < MPC_LARGEST_GAP; later++)
        add_cycle(monitor, 1);
}

void mpc_monitor_answered(mpc_monitor *monitor, const mpc_answer *answer, int64_t acknowledged) {
    mpc_monitor_settle(monitor, answer->sequence, acknowledged);
    monitor->open = *answer;
    monitor->is_open = 1;
}
