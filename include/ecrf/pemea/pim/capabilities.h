/* What an AP offers, against what a PIM supports. Names compare without regard to case. */
#pragma once

#include "ecrf/pemea/eds.h"

#define CAPABILITY_DISCOVERY "Discovery"
#define CAPABILITY_LOCATION_UPDATE "Location_Update"
#define CAPABILITY_SIP_REQUEST "SIP_Request"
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

/* The offer of that type, if it is supported; else NULL. */
const struct information *capabilities_find(const struct text_list *supported,
                                            const struct eds *eds, const char *type);

/*
 * Appends the body for onCapSupportPost: the supported offers as received, or else nothing.
 * SIP_Request holds `sip_uri` instead, and is left out when that is NULL.
 */
void capabilities_append_answer(struct buffer *out, const struct eds *eds,
                                const struct text_list *supported, const char *sip_uri);
