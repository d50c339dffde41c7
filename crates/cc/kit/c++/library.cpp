/* The parts of the C++ library that come compiled, and that work on the model's memory. `rewarp cc` instruments these, and links
   them in their place. */
#include "containers.h"
#include "language.h"
#include "streams.h"
