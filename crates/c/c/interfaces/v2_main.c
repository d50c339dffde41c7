/* The main function of a model for version 1 or 2. The linker takes this file only for a program that has none. */
#include <stddef.h>

void ProcessEvent(void);
__attribute__((weak)) void OnGVT(void);
__attribute__((weak)) extern char model_argp[], topology_settings[], abm_settings[];

/* See `interfaces/v2/main.rs`. */
struct definitions {
    void (*process)(void), (*is_done)(void), (*on_commit)(void);
    void *options, *topology, *agents;
};

int rewarp_v2_main(int count, char **arguments, const struct definitions *definitions);

/* See `main_stack.c`. */
const _Bool rewarp_has_main = 1;

int main(int count, char **arguments)
{
    struct definitions definitions = {ProcessEvent, OnGVT, NULL, model_argp, topology_settings, abm_settings};
    return rewarp_v2_main(count, arguments, &definitions);
}
