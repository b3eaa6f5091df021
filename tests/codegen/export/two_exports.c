/* Two exports in one program. Prints each one's first command. */
#include <stdio.h>
#include <stdlib.h>

#include "fish_mpc.h"
#include "room_1_mpc.h"

static void show(const mpc_command *command, const char *const *modes) {
    for (int k = 0; k < command->segments; k++)
        printf("%s %a ", modes[command->modes[k]], command->instants[k + 1]);
    putchar('\n');
}

int main(void) {
    double temperature[ROOM_1_STATES] = {0.9}, stocks[FISH_STATES] = {0.6, 0.8};
    mpc_sample indoors = {.state = temperature, .in_force = MPC_AS_COMMANDED, .mode = MPC_AS_COMMANDED},
               at_sea = indoors;
    mpc_controller *room, *fish;
    mpc_command heating, fishing;
    at_sea.state = stocks;
    if (room_1_init(malloc(room_1_size()), room_1_size(), NULL, &room) ||
        fish_init(malloc(fish_size()), fish_size(), NULL, &fish) ||
        room_1_set_parameter(room, ROOM_1_PARAMETER_GAIN, 3) || room_1_prepare(room, &indoors, &heating) ||
        fish_prepare(fish, &at_sea, &fishing) || room_1_step(room, &indoors, NULL, &heating) ||
        fish_step(fish, &at_sea, NULL, &fishing))
        return 1;
    show(&heating, room_1_mode_names);
    show(&fishing, fish_mode_names);
    puts(room_1_state_names[0]);
    return 0;
}
