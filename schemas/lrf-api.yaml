openapi: 3.1.0
info:
  title: ecrfd LRF API
  version: "1"
  description: >-
    How an E-CSCF has its emergency calls routed, and how a PSAP learns where a caller is. It is
    served on the [lrf] listener. The names in `ecscf` may use /calls, and those in `psap` the rest.
    Later versions may add fields, which a client ignores. HTTP errors are one line of plain text.
servers:
  - url: https://lrf1.operator.example:8446
security:
  - certificate: []
  - token: []

paths:
  /calls:
    post:
      operationId: routeCall
      summary: Route a call, and open its record
      description: >-
        A field that makes no sense costs the call that field and nothing more; `notes` says so. A
        repeat with the same `call` keeps the location URI, and the key if the PSAP is the same.
      requestBody: {$ref: "#/components/requestBodies/Report"}
      responses:
        "200":
          description: Where the call goes. Its record is on the disk, unless that took too long.
          content: {application/json: {schema: {$ref: "#/components/schemas/Route"}}}
        "400": {$ref: "#/components/responses/NoForm"}
        "401": {$ref: "#/components/responses/Unknown"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {description: Nothing has been published yet. Try another node.}

  /calls/update:
    post:
      operationId: updateCall
      summary: Give a call a newer location
      description: It reads `call` and the fields that tell a location. The route does not change.
      requestBody: {$ref: "#/components/requestBodies/Report"}
      responses:
        "200":
          description: What was made of it.
          content: {application/json: {schema: {$ref: "#/components/schemas/Update"}}}
        "400": {$ref: "#/components/responses/NoForm"}
        "401": {$ref: "#/components/responses/Unknown"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NoCall"}

  /calls/end:
    post:
      operationId: endCall
      summary: Erase a call's record and free its key
      description: It reads `call` alone, and may be repeated.
      requestBody: {$ref: "#/components/requestBodies/Report"}
      responses:
        "200":
          description: There is no such record any more.
          content: {application/json: {schema: {$ref: "#/components/schemas/End"}}}
        "400": {$ref: "#/components/responses/NoForm"}
        "401": {$ref: "#/components/responses/Unknown"}
        "403": {$ref: "#/components/responses/Forbidden"}

  /locations/{id}:
    description: A call's location URI (RFC 6753).
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
      - $ref: "#/components/parameters/Which"
    get:
      operationId: getLocation
      responses: &reading
        "200": {$ref: "#/components/responses/Location"}
        "401": {$ref: "#/components/responses/Unknown"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NoCall"}
    post:
      operationId: dereferenceLocation
      requestBody: {$ref: "#/components/requestBodies/Held"}
      responses: *reading

  /keys/{esqk}:
    description: The same by the call's key, with or without a +. A pool may limit who asks.
    parameters:
      - {name: esqk, in: path, required: true, schema: {type: string}}
      - $ref: "#/components/parameters/Which"
    get:
      operationId: getLocationByKey
      responses: *reading
    post:
      operationId: dereferenceKey
      requestBody: {$ref: "#/components/requestBodies/Held"}
      responses: *reading

components:
  securitySchemes:
    certificate: {type: mutualTLS}
    token: {type: http, scheme: bearer}

  parameters:
    Which:
      name: location
      in: query
      description: The default is the latest, but the initial for responseTime="emergencyRouting".
      schema: {enum: [initial, latest]}

  requestBodies:
    Report:
      required: true
      content: {application/x-www-form-urlencoded: {schema: {$ref: "#/components/schemas/Report"}}}
    Held:
      description: A locationRequest (RFC 5985).
      required: true
      content: {application/held+xml: {}}

  responses:
    Location:
      description: >-
        A HELD locationResponse or error, unless Accept names one of the other types and not HELD's.
      content:
        application/held+xml: {}
        application/pidf+xml: {}
        application/json: {schema: {$ref: "#/components/schemas/Call"}}
    NoForm: {description: "The body is no form, or lacks a `call` that is needed."}
    Unknown: {description: The token is missing.}
    Forbidden: {description: "The credential is wrong, or its name is not in the list for this."}
    NoCall: {description: "There is no such call, it has ended, or it is another's."}

  schemas:
    Report:
      type: object
      properties:
        call:
          type: string
          description: >-
            The E-CSCF's name for the call, which no other attempt may share. Each E-CSCF has
            names of its own. Without one, no record is kept.
        service: {type: string, default: "urn:service:sos"}
        identity:
          description: P-Asserted-Identity values, and any other URIs of the caller or the handset.
          type: array
          items: {type: string}
        access: {type: array, items: {type: string}, description: P-Access-Network-Info values.}
        geolocation: {type: array, items: {type: string}, description: Geolocation values.}
        geolocation_routing:
          type: string
          description: With any value but yes, `geolocation` and `body` are not looked at.
        body: {type: string, description: "A PIDF-LO, or a whole multipart body that holds one."}
        content_type: {type: string, default: application/pidf+xml, description: The body's.}
        record:
          enum: ["yes", "no"]
          description: With no, the call gets a route but no record, key or location URI.

    Route:
      type: object
      required: [outcome, service, addresses, addresses_text, source, check, distance, notes, revision]
      properties:
        outcome:
          enum: [found, default, last_resort, no_route]
          description: With no_route there are no addresses, and the E-CSCF uses its own default.
        service: {type: string}
        name: {type: string, description: The PSAP's display name.}
        addresses:
          description: The PSAP's sip, sips and tel URIs, in the order in which to try them.
          type: array
          items: {type: string}
        addresses_text: {type: string, description: The same with spaces between.}
        last_routing_option:
          type: string
          description: For when those fail. It may be one of them, and does not get the key.
        location_uri: {type: string}
        esqk: {type: string, pattern: "^[+]?[0-9]{3,15}$"}
        source: {$ref: "#/components/schemas/Source"}
        check: {$ref: "#/components/schemas/Check"}
        distance: {$ref: "#/components/schemas/Distance"}
        notes: {$ref: "#/components/schemas/Notes"}
        revision: {type: integer}

    Update:
      type: object
      required: [updated, source, check, distance, notes]
      properties:
        updated:
          type: boolean
          description: False without a usable location, and for a cell that the call was in before.
        source: {$ref: "#/components/schemas/Source"}
        check: {$ref: "#/components/schemas/Check"}
        distance: {$ref: "#/components/schemas/Distance"}
        notes: {$ref: "#/components/schemas/Notes"}

    End:
      type: object
      required: [ended]
      properties:
        ended: {type: boolean, description: Whether there was a record.}

    Call:
      type: object
      required: [opened, service, identities, destination, esqk, initial, latest]
      properties:
        opened: {type: string, format: date-time}
        service: {type: string}
        identities: {type: array, items: {type: string}, description: For calling back.}
        destination: {type: [string, "null"], description: The first address that the call got.}
        esqk: {type: [string, "null"]}
        initial: {$ref: "#/components/schemas/Fix"}
        latest: {$ref: "#/components/schemas/Fix"}

    Fix:
      type: [object, "null"]
      required: [source, check, method, time, circle, geodetic_xml, civic_xml]
      properties:
        source: {$ref: "#/components/schemas/Source"}
        check: {$ref: "#/components/schemas/Check"}
        method: {type: [string, "null"], description: "As in a PIDF-LO: GPS, Cell, 802.11, Wiremap."}
        time: {type: string, format: date-time}
        circle:
          description: One that holds the shape, in degrees and metres.
          type: [object, "null"]
          required: [lat, lon, radius]
          properties: {lat: {type: number}, lon: {type: number}, radius: {type: number}}
        geodetic_xml: {type: [string, "null"], description: The shape and any confidence element.}
        civic_xml: {type: [string, "null"], description: The civicAddress.}

    Source:
      enum: [handset, reference, network, none]
      description: The location that was used - a PIDF-LO, a location URI's, or the table of cells.
    Check:
      enum: [consistent, conflict, unchecked]
      description: How the handset's shape compares with the cell's, if there are both.
    Distance: {type: [integer, "null"], description: The metres between the centres of the two.}
    Notes: {type: array, items: {type: string}, description: What was amiss; for people.}
