/*
 * Elements are known by their local names. The EENA document's own examples misspell the vCard
 * namespace, and a call-taker is better off with the caller's name than with a strict reader.
 */
#include "ecrf/pemea/pim/additional_data.h"

#include "values.h"
#include "vcard.h"

#define SUBSCRIBER_BLOCK "EmergencyCallData.SubscriberInfo"
#define REFERENCE "EmergencyCallDataReference"

/* The next element of that name under `root` in document order, after `node`. */
static const struct xml_node *find_after(const struct xml_node *root, const struct xml_node *node,
                                         const char *name)
{
    do {
        const struct xml_node *next = node->first_child;
        for (; !next && node != root; node = node->parent) {
            next = node->next;
        }
        node = next;
    } while (node && !xml_is(node, NULL, name));
    return node;
}

static const struct xml_node *find_first(const struct xml_node *root, const char *name)
{
    return find_after(root, root, name);
}

const char *additional_subscriber_uri(struct arena *arena, const struct eds *eds)
{
    const struct xml_node *node = eds->root;
    while ((node = find_after(eds->root, node, REFERENCE))) {
        if (text_equal_nocase(attribute_value(arena, node, "purpose"), SUBSCRIBER_BLOCK)) {
            return attribute_value(arena, node, "ref");
        }
    }
    return NULL;
}

const struct xml_node *additional_read_subscriber(struct arena *arena, const void *bytes,
                                                  size_t size, struct error *err)
{
    const struct xml_node *root = xml_parse(arena, bytes, size, err);
    const struct xml_node *block = root ? find_first(root->parent, SUBSCRIBER_BLOCK) : NULL;
    if (root && !block) {
        error_invalid(err, "the answer is <%.40s>, not " SUBSCRIBER_BLOCK, root->name);
    }
    return block;
}

static json_t *child_json(struct arena *arena, const struct xml_node *parent, const char *name)
{
    return element_json(arena, xml_child(parent, NULL, name));
}

static json_t *card_in(struct arena *arena, const struct xml_node *block)
{
    return vcard_json(arena, find_first(block, "vcard"));
}

static json_t *provider_json(struct arena *arena, const struct xml_node *block)
{
    return json_pack("{so so so so so so}",                                              //
                     "name", child_json(arena, block, "DataProviderString"),             //
                     "id", child_json(arena, block, "ProviderID"),                       //
                     "type", child_json(arena, block, "TypeOfProvider"),                 //
                     "contact_uri", child_json(arena, block, "ContactURI"),              //
                     "languages", children_json(arena, block, "Language", element_json), //
                     "contact", card_in(arena, block));
}

static json_t *subscriber_json(struct arena *arena, const struct xml_node *block)
{
    if (!block) {
        return json_null();
    }
    const char *privacy = attribute_value(arena, block, "privacyRequested");
    return json_pack("{sb so}", "privacy_requested",
                     text_equal_nocase(privacy, "true") || text_equal(privacy, "1"), "contact",
                     card_in(arena, block));
}

static json_t *device_id_json(struct arena *arena, const struct xml_node *id)
{
    return json_pack("{ss? so}", "type", attribute_value(arena, id, "TypeOfDeviceID"), "value",
                     element_json(arena, id));
}

static json_t *device_json(struct arena *arena, const struct xml_node *block)
{
    if (!block) {
        return json_null();
    }
    /* RFC 7852 shortened the name that the EENA document has from its draft. */
    const char *maker = xml_child(block, NULL, "DeviceMfgr") ? "DeviceMfgr" : "DeviceManufacturer";
    return json_pack("{so so so so}",                                           //
                     "class", child_json(arena, block, "DeviceClassification"), //
                     "manufacturer", child_json(arena, block, maker),           //
                     "model", child_json(arena, block, "DeviceModelNr"),        //
                     "ids", children_json(arena, block, "UniqueDeviceID", device_id_json));
}

static json_t *reference_json(struct arena *arena, const struct xml_node *reference)
{
    return json_pack("{ss? ss?}", "purpose", attribute_value(arena, reference, "purpose"), "uri",
                     attribute_value(arena, reference, "ref"));
}

static json_t *all_json(struct arena *arena, const struct xml_node *root, const char *name,
                        element_reader *read)
{
    json_t *list = json_array();
    for (const struct xml_node *node = root; (node = find_after(root, node, name));) {
        list = list_append(list, read(arena, node));
    }
    return list;
}

bool additional_describe(struct arena *arena, const struct eds *eds, const struct xml_node *fetched,
                         json_t *object)
{
    const struct xml_node *root = eds->root;
    json_t *more = json_pack(
        "{so so so so so}",                                                                  //
        "providers", all_json(arena, root, "EmergencyCallData.ProviderInfo", provider_json), //
        "subscriber",
        subscriber_json(arena, fetched ? fetched : find_first(root, SUBSCRIBER_BLOCK)), //
        "device", device_json(arena, find_first(root, "EmergencyCallData.DeviceInfo")), //
        "comments", all_json(arena, root, "Comment", element_json),                     //
        "references", all_json(arena, root, REFERENCE, reference_json));
    return json_object_update_new(object, more) == 0 && !arena->failed;
}
