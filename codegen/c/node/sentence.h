/* Text for the user, in a buffer that cuts it short rather than overflow. */
#ifndef MPC_SENTENCE_H
#define MPC_SENTENCE_H

#include <stddef.h>

typedef struct {
    size_t size;
    char text[2048];
} mpc_sentence;

void mpc_sentence_clear(mpc_sentence *sentence);

/* Appends. A peer's words end up on a terminal, so control characters become question marks. */
void mpc_say_bytes(mpc_sentence *sentence, const char *bytes, size_t size);

/* The same, as by printf. Returns 0, so that a function can explain and fail in one statement. */
int mpc_say(mpc_sentence *sentence, const char *format, ...) __attribute__((format(printf, 2, 3)));

#endif
