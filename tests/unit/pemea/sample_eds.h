/* Builds an EDS from its parts, for tests. */
#pragma once

#include "ecrf/pemea/eds.h"

#define SAMPLE_AP "https://ap.example/pemea"
#define SAMPLE_TIME "2030-01-31T12:00:00Z"
#define SAMPLE_POINT                                                                  \
    "<Point xmlns='http://www.opengis.net/gml' srsName='urn:ogc:def:crs:EPSG::4326'>" \
    "<pos>48.2 16.4</pos></Point>"
#define SAMPLE_TAGS(tags) "<serviceTags xmlns='" PEMEA_TAGS_NS "'>" tags "</serviceTags>"
#define SAMPLE_TAG(name, value) "<service name='" name "'>" value "</service>"

/* A part that is NULL takes a plain default. */
struct sample_eds {
    const char *ns;
    const char *ttl;
    const char *nodes;      /* URIs between spaces; by default SAMPLE_AP alone. */
    const char *hops;       /* XML, in place of `nodes`. */
    const char *children;   /* XML, after the caller ids. */
    const char *location;   /* XML, for location-info. */
    const char *retransmit; /* The text of retransmission-allowed; by default there is none. */
};

const char *sample_eds_text(struct arena *arena, struct sample_eds sample);
/* Ends the test if it is refused. */
struct eds sample_eds_read(struct arena *arena, struct sample_eds sample);
