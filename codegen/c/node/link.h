/* Where the plant is, whether it may be reached, and the socket to it. */
#ifndef MPC_LINK_H
#define MPC_LINK_H

#include "sentence.h"

#define MPC_BEAT 0.25 /* seconds between two signs of life */

typedef struct {
    const char *endpoint;
    const char *key, *peer; /* our secret key file and the plant's public one, or NULL */
    int insecure;
    double wait, timeout;
    void *context, *socket;
} mpc_link;

/* Returns 0 and says why, if the settings are unsafe or unusable. Close the link in either case. */
int mpc_link_open(mpc_link *link, mpc_sentence *why);
void mpc_link_close(mpc_link *link);

#endif
