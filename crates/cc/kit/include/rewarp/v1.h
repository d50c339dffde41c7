/* Version 1. */
#pragma once

#include <rewarp/v1_and_v2.h>

/* The content of INIT is the list of the program's operands, such as `complete_calls 5000 verbose`. These read it. */
bool IsParameterPresent(void *args, const char *name) REWARP_AS(v1_has);
int GetParameterInt(void *args, const char *name) REWARP_AS(v1_int);
float GetParameterFloat(void *args, const char *name) REWARP_AS(v1_float);
double GetParameterDouble(void *args, const char *name) REWARP_AS(v1_double);
bool GetParameterBool(void *args, const char *name) REWARP_AS(v1_bool);
char *GetParameterString(void *args, const char *name) REWARP_AS(v1_string);

#define parseInt(text) ((int)strtol(text, NULL, 10))
#define parseHex(text) strtoll(text, NULL, 16)
#define parseFloat(text) strtof(text, NULL)
#define parseDouble(text) strtod(text, NULL)
#define parseBoolean(text) (strcmp(text, "true") == 0)

/* All LPs make up the topology. A grid needs a square number of them. */
#define TOPOLOGY_HEXAGON 1000
#define TOPOLOGY_SQUARE 1001
#define TOPOLOGY_MESH 1002
#define TOPOLOGY_STAR 1003
#define TOPOLOGY_RING 1004
#define TOPOLOGY_BIDRING 1005
#define TOPOLOGY_TORUS 1006

unsigned FindReceiver(int topology) REWARP_AS(v1_random_receiver);
unsigned GetReceiver(int topology, int direction) REWARP_AS(v1_receiver);

#define DIRECTION_N 0
#define DIRECTION_S 1
#define DIRECTION_E 2
#define DIRECTION_W 3
#define DIRECTION_NW 4
#define DIRECTION_SW 5
#define DIRECTION_SE 6
#define DIRECTION_NE 7
#define INVALID_DIRECTION UINT_MAX
