/* Parses the frames on standard input, each after its size, and prints what it makes of them. */
#include <stdio.h>
#include <stdlib.h>

#include "protocol.h"

static void print_report(const mpc_report *r) {
    printf(" %a %a %a %a %a %a", (double)r->sequence, r->time, r->delay, r->clock, (double)r->in_force,
           (double)r->acknowledged);
    printf(" %a %a %a %a", r->state[0], (double)r->mode, r->since, (double)r->switches);
    for (int m = 0; r->has_usage && m < MPC_MODES; m++)
        printf(" %a %a %a", r->usage[m].last_off, r->usage[m].total_on, (double)r->usage[m].starts);
}

int main(void) {
    static mpc_message message;
    for (uint32_t size; fread(&size, sizeof size, 1, stdin);) {
        uint8_t *frame = malloc(size); /* no larger, so that the sanitizer sees any read past its end */
        if (fread(frame, 1, size, stdin) != size) return 1;
        mpc_fate fate = mpc_parse(frame, size, &message);
        const mpc_welcome *welcome = &message.as.welcome;
        const mpc_bye *bye = &message.as.bye;
        if (fate != MPC_TAKEN) {
            fputs(fate == MPC_OVERSIZED ? "oversized" : "malformed", stdout);
        } else {
            printf("%d %a", message.type, (double)message.session);
            if (message.type == MPC_SAMPLE) print_report(&message.as.report);
            if (message.type == MPC_BYE)
                printf(" %a %a %a %d", (double)bye->cycles, (double)bye->acknowledged, bye->cost,
                       bye->broke_off);
            if (message.type == MPC_WELCOME)
                printf(" %a %a %d %a %a %d", welcome->echo, welcome->clock, welcome->realtime, welcome->speed,
                       (double)welcome->cycles, message.text.size > 0);
        }
        putchar('\n');
        free(frame);
    }
    return 0;
}
