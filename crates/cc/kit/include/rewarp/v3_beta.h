/* Version 3.0.0-beta, which has its draws and its topologies in ROOT-Sim.h. */
#pragma once

#include <ROOT-Sim/topology.h>
#include <rewarp/v3.h>

/* Draws from the running LP's stream. */
double Random(void) REWARP_AS(v2_random);
uint64_t RandomU64(void) REWARP_AS(v2_bits);
int RandomRange(int min, int max) REWARP_AS(v2_range);
int RandomRangeNonUniform(int x, int min, int max) REWARP_AS(v2_skewed_range);
double Expent(double mean) REWARP_AS(v2_exponential);
double Normal(void) REWARP_AS(v2_normal);
double Gamma(unsigned ia) REWARP_AS(v2_gamma);
double Poisson(void) REWARP_AS(v2_unit_exponential);
unsigned Zipf(double skew, unsigned limit) REWARP_AS(v2_zipf);

/* The topology is not their first argument yet. */
#define CountDirections(from, topology) CountDirections(topology, from)
#define GetReceiver(from, topology, direction) GetReceiver(topology, from, direction)
#define IsNeighbor(from, to, topology) IsNeighbor(topology, from, to)
