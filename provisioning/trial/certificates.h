/* A trial's certificate authority. */
#pragma once

#include "trial/region.h"

/* Writes ca.pem and ca.key, and NAME.pem and NAME.key for each entity, into the trial's folder. */
bool trial_write_certificates(const struct trial *trial, struct error *err);
