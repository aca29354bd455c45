#pragma once

// The records of the Http interface: FetchOptions and protocol::Answer. A request's body can travel in two ways, so
// it is read with the options, but the caller writes it.

#include "protocol/http.hpp"
#include "wire/records.hpp"
