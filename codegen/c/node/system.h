/* All that the node asks of Linux, beside ZeroMQ. */
#ifndef MPC_SYSTEM_H
#define MPC_SYSTEM_H

#include <signal.h>

/* Seconds on the monotonic clock. */
double mpc_now(void);

/* Each returns NULL if it is granted, and otherwise the reason. The priority and the CPU hold for this
 * thread and for those that it starts later, as ZeroMQ's. */
const char *mpc_ask_priority(int priority);
const char *mpc_ask_locked_memory(void);
const char *mpc_ask_cpu(int cpu);
/* Spins at the idle priority on each CPU that this thread may use, since a CPU that sleeps wakes late. */
const char *mpc_ask_awake(void);

/* Returns a flag that SIGINT and SIGTERM set. A second signal ends the process at once. */
const volatile sig_atomic_t *mpc_watch_signals(void);

#endif
