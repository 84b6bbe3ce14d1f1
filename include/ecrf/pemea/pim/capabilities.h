/* What an AP offers, against what a PIM supports. Names compare without regard to case. */
#pragma once

#include "ecrf/pemea/eds.h"

#define CAPABILITY_DISCOVERY "Discovery"
#define CAPABILITY_LOCATION_UPDATE "Location_Update"
#define DISCOVERY_PROTOCOL "Basic"
#define AUTO_RESPONSE_CAPABILITIES "Discovery SIP_Request IM RTT Audio Video Audio_Video"

bool capabilities_have(const struct text_list *capabilities, const char *type);

bool capabilities_ask_discovery(const struct eds *eds);

/*
 * Whether the offer is among `supported`, in a protocol that the PIM speaks if it is the PIM that
 * uses it. Basic Discovery is always supported.
 */
bool capability_is_supported(const struct text_list *supported, const struct information *offer);
bool capabilities_support_any(const struct text_list *supported, const struct eds *eds);

/* Appends the body for onCapSupportPost: the supported offers as received, or else nothing. */
void capabilities_append_answer(struct buffer *out, const struct eds *eds,
                                const struct text_list *supported);
