/* The main function of a version 2 model. The linker takes this file only for a program that has none. */
#include <stddef.h>

void ProcessEvent(void);
__attribute__((weak)) void OnGVT(void);
__attribute__((weak)) extern char model_argp[], topology_settings[], abm_settings[];

/* See `ffi/v2/main.rs`. */
struct definitions {
    void (*process)(void), (*is_done)(void);
    void *options, *topology, *agents;
};

int rewarp_v2_main(int count, char **arguments, const struct definitions *definitions);

int main(int count, char **arguments)
{
    struct definitions definitions = {ProcessEvent, OnGVT, model_argp, topology_settings, abm_settings};
    return rewarp_v2_main(count, arguments, &definitions);
}
