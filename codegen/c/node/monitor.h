/* The deadline monitor. It reads no clock, and its memory does not grow with the run.
 * A cycle is settled one sample later, when the plant has said whether it took the command. */
#ifndef MPC_MONITOR_H
#define MPC_MONITOR_H

#include "mpc.h"

/* Logarithmic, from a nanosecond to hours, so a percentile is within 0.25 %. */
enum { MPC_BINS_PER_E = 200, MPC_BINS = 30 * MPC_BINS_PER_E };

typedef struct {
    int64_t counts[MPC_BINS], total;
    double largest;
} mpc_histogram;

/* One answer, with its times in seconds. */
typedef struct {
    int64_t sequence;
    double latency, step, slack;
    mpc_status status;
    mpc_origin origin;
} mpc_answer;

typedef struct {
    int64_t cycles, misses, run, longest_run, in_window, worst_window, window;
    unsigned char *recent; /* whether each of the last `window` cycles was missed */
    mpc_histogram steps, latencies;
    double least_slack, longest_prepare, cycle_seconds;
    int64_t statuses[MPC_NO_LEGAL_PLAN + 1], origins[MPC_ORIGIN_FALLBACK + 1];
    int is_open;
    mpc_answer open;
} mpc_monitor;

/* `recent` holds `window` bytes. */
void mpc_monitor_init(mpc_monitor *monitor, unsigned char *recent, int64_t window);

/* `acknowledged` is that of the sample which was answered. */
void mpc_monitor_answered(mpc_monitor *monitor, const mpc_answer *answer, int64_t acknowledged);

/* Settles the last answer, and counts the cycles up to `next_sequence` as unanswered. */
void mpc_monitor_settle(mpc_monitor *monitor, int64_t next_sequence, int64_t acknowledged);

/* The least value that this share of all values does not exceed, or NAN if there are none. */
double mpc_percentile(const mpc_histogram *histogram, int percent);

#endif
