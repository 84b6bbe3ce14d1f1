openapi: 3.1.0
info:
  title: ecrfd PIM API
  version: "1"
  description: >-
    How a PSAP's dispatch system reads the PEMEA calls that its PIM holds, and tells the PIM about
    voice calls and opening times. It is served on the admin listener. Later versions may add fields
    and events, which a client ignores. Text comes from callers and their apps, so escape it before
    showing it. Errors are one line of plain text.
servers:
  - url: http://127.0.0.1:8090
security:
  - token: []

paths:
  /api/calls:
    get:
      operationId: listCalls
      summary: The calls that are waiting or bound here, oldest first
      responses:
        "200": {$ref: "#/components/responses/Calls"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongToken"}

  /api/calls/events:
    get:
      operationId: followCalls
      summary: Server-sent events about calls and the PSAP's state
      description: >-
        Without Last-Event-ID, or with one that is too old or from before a restart, the stream
        starts with `reset` and a `call` for each call. Otherwise it starts with what has changed
        since that event. `state` marks the end of either. A call that changed more than once in the
        meantime comes once, as it is now.
      parameters:
        - {name: Last-Event-ID, in: header, schema: {type: string}}
      responses:
        "200":
          description: Each event has an id, a name, and one line of JSON as `x-events` says.
          content:
            text/event-stream:
              schema: {type: string}
              x-events:
                reset: {type: object, description: Forget every call., properties: {}}
                call: {$ref: "#/components/schemas/CallSummary"}
                ended: {$ref: "#/components/schemas/Ending"}
                state: {$ref: "#/components/schemas/State"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongToken"}
        "503": {$ref: "#/components/responses/Busy"}

  /api/calls/voice:
    post:
      operationId: reportVoiceCall
      summary: Report a voice call, and bind its caller's data
      description: >-
        Answers with the calls that match now, which may be none. Data that comes within
        `voice_wait` is bound as it arrives. Repeating the request does no harm.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [caller]
              properties:
                caller:
                  type: string
                  minLength: 1
                  maxLength: 512
                  description: A number in any usual spelling, or a tel or SIP URI.
            example: {caller: "0660 555 0123"}
      responses:
        "200": {$ref: "#/components/responses/Calls"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongToken"}
        "503": {$ref: "#/components/responses/Busy"}

  /api/calls/{id}:
    parameters:
      - $ref: "#/components/parameters/CallId"
    get:
      operationId: getCall
      summary: All that is known about a call
      responses:
        "200":
          description: The call.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Call"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongToken"}
        "404": {$ref: "#/components/responses/NoCall"}
    delete:
      operationId: deleteCall
      summary: Erase a call, which makes room for another
      responses:
        "204": {description: It is erased.}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongToken"}
        "404": {$ref: "#/components/responses/NoCall"}

  /api/calls/{id}/location:
    parameters:
      - $ref: "#/components/parameters/CallId"
    post:
      operationId: locateCall
      summary: Have the location fetched from the AP now
      responses:
        "202": {description: The PIM is asking. A new location comes as a `call` event.}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongToken"}
        "404": {$ref: "#/components/responses/NoCall"}
        "409":
          description: The call is not bound here, or the two sides share no Location_Update by HELD.
          content: &text
            text/plain:
              schema: {type: string}

  /api/sip/calls:
    post:
      operationId: openSipCall
      summary: Report an INVITE, bind its caller's data, and get a location URI for it
      description: >-
        For the PSAP's SIP proxy. It binds as /api/calls/voice does. Repeating the request changes
        nothing; for a call that has ended, or a caller who is anonymous, it gets 400.
      requestBody:
        required: true
        content:
          application/x-www-form-urlencoded:
            schema:
              type: object
              required: [call, identity]
              properties:
                call: &sipCall
                  type: string
                  description: >-
                    The proxy's name for the call, which it never uses again. Tokens of different
                    names do not see each other's.
                identity:
                  type: string
                  description: The caller's URIs, as in P-Asserted-Identity. It may be repeated.
      responses:
        "200":
          description: The call is open.
          content:
            application/json:
              schema:
                type: object
                required: [location_path]
                properties:
                  location_path: {type: string, description: The path of its location URI.}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongToken"}
        "503": {$ref: "#/components/responses/Busy"}

  /api/sip/calls/end:
    post:
      operationId: endSipCall
      summary: End a SIP call, and erase its caller's data
      description: >-
        Data stays if the caller has another SIP call here, or if its `needs_call_taker` is true.
      requestBody:
        required: true
        content:
          application/x-www-form-urlencoded:
            schema: {type: object, required: [call], properties: {call: *sipCall}}
      responses:
        "204": {description: "It has ended, or was never reported."}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongToken"}
        "503": {$ref: "#/components/responses/Busy"}

  /api/sip/locations/{id}:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    get:
      operationId: getSipLocation
      summary: The latest location from the app of a SIP call's caller (RFC 6753)
      responses: &sipLocation
        "200":
          description: >-
            A HELD locationResponse, or a bare PIDF-LO if Accept asks for that alone. While no app's
            data is bound, the HELD error locationUnknown.
          content:
            application/held+xml: {schema: {type: string}}
            application/pidf+xml: {schema: {type: string}}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongToken"}
        "404": {$ref: "#/components/responses/NoCall"}
    post:
      operationId: requestSipLocation
      summary: The same by a HELD locationRequest
      description: With responseTime="emergencyRouting" it is the location that the EDS came with.
      requestBody:
        required: true
        content:
          application/held+xml: {schema: {type: string}}
      responses: *sipLocation

  /api/pim/state:
    get:
      operationId: getState
      summary: Whether the PSAP is open, and how full
      responses:
        "200": {$ref: "#/components/responses/State"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongToken"}
    put:
      operationId: setState
      summary: Open or close the PSAP, whatever its opening hours
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [open]
              additionalProperties: false
              properties:
                open:
                  type: [boolean, "null"]
                  description: With null, the opening hours apply again.
                until:
                  type: [string, "null"]
                  format: date-time
                  description: When the opening hours apply again. By default, never.
            example: {open: false}
      responses:
        "200": {$ref: "#/components/responses/State"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongToken"}
        "503": {$ref: "#/components/responses/Busy"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: "One of [pim] tokens."}

  parameters:
    CallId: {name: id, in: path, required: true, schema: {type: string}}

  responses:
    Calls:
      description: Calls, in brief.
      content:
        application/json:
          schema:
            type: object
            required: [calls]
            properties:
              calls: {type: array, items: {$ref: "#/components/schemas/CallSummary"}}
    State:
      description: The PSAP's state.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/State"}
    BadRequest: {description: The body is wrong., content: *text}
    NoToken: {description: "The request has none of [pim] tokens.", content: *text}
    WrongToken: {description: "The token is refused, or [pim] has no tokens.", content: *text}
    NoCall: {description: "There is no such call, or no longer.", content: *text}
    Busy: {description: The node is at a limit. Try again., content: *text}

  schemas:
    Text: {type: [string, "null"]}
    Texts: {type: array, items: {type: string}}
    Time: {type: string, format: date-time}
    Position:
      description: Longitude, then latitude, in degrees on WGS 84.
      type: array
      items: {type: number}
      minItems: 2
      maxItems: 2

    CallSummary:
      type: object
      required: [id, state, test, needs_call_taker, from_neighbour, received, voice_reported,
                 waits_until, expires, confirmation, callers, location, service, languages, media,
                 capabilities]
      properties:
        id: {type: string}
        state:
          enum: [waiting, bound]
          description: A waiting call may yet be bound by a neighbour. A bound one is this PSAP's.
        test:
          type: boolean
          description: It asks for a test service, and does not count toward `max_calls`.
        needs_call_taker:
          type: boolean
          description: >-
            Somebody must pick it up. It is true for a bound text or video session, even while a
            voice call from the same caller is reported, and for any bound call without a voice call.
        from_neighbour: {type: boolean, description: Another PIM passed it on.}
        received: {$ref: "#/components/schemas/Time"}
        voice_reported:
          type: [string, "null"]
          format: date-time
          description: When the PSAP reported a voice call from this caller.
        waits_until:
          type: [string, "null"]
          format: date-time
          description: When a waiting call is given up.
        expires: {$ref: "#/components/schemas/Time", description: When it is erased.}
        confirmation:
          enum: [none, pending, accepted, failed]
          description: >-
            Whether the AP took the post to onCapSupportPost. `none` while the call waits, when the
            AP asked for no post, and when the call's session is at a neighbour.
        callers:
          type: array
          items:
            type: object
            required: [type, value]
            properties:
              type: {type: string, examples: [msisdn]}
              value: {type: string}
        location: {$ref: "#/components/schemas/Location", description: The latest one.}
        service: {type: string, examples: ["urn:service:sos"]}
        languages: {$ref: "#/components/schemas/Preference"}
        media: {$ref: "#/components/schemas/Preference"}
        capabilities:
          $ref: "#/components/schemas/Texts"
          description: Those that the AP offers and this PIM supports.

    Call:
      allOf:
        - $ref: "#/components/schemas/CallSummary"
        - type: object
          required: [msg_seq, sender, route, initial_location, reach_back, providers, subscriber,
                     device, comments, references, xml]
          properties:
            msg_seq: {type: string}
            sender: {type: string, description: The PSP or neighbour that delivered it.}
            route:
              type: array
              items:
                type: object
                required: [node, time]
                properties:
                  node: {type: string}
                  time: {$ref: "#/components/schemas/Text"}
            initial_location: {$ref: "#/components/schemas/Location"}
            reach_back:
              description: Every offer of the AP's. The URIs are as sent, and unchecked.
              type: array
              items:
                type: object
                required: [type, protocol, uri, supported]
                properties:
                  type: {type: string}
                  protocol: {$ref: "#/components/schemas/Text"}
                  uri: {type: string}
                  supported: {type: boolean}
            providers: {type: array, items: {$ref: "#/components/schemas/Provider"}}
            subscriber:
              description: As sent, or as fetched once the call is bound.
              type: [object, "null"]
              required: [privacy_requested, contact]
              properties:
                privacy_requested: {type: boolean}
                contact: {$ref: "#/components/schemas/Contact"}
            device: {$ref: "#/components/schemas/Device"}
            comments: {$ref: "#/components/schemas/Texts"}
            references:
              description: Additional data that was sent by reference.
              type: array
              items:
                type: object
                required: [purpose, uri]
                properties:
                  purpose: {$ref: "#/components/schemas/Text"}
                  uri: {$ref: "#/components/schemas/Text"}
            xml:
              type: string
              description: The EDS as it came. One that was not in UTF-8 is written out again.

    Preference:
      description: From the service tags.
      type: object
      required: [forward, reverse]
      properties:
        forward: {$ref: "#/components/schemas/Text", description: From caller to call-taker.}
        reverse: {$ref: "#/components/schemas/Text", description: From call-taker to caller.}

    Location:
      description: A GeoJSON Feature. Lengths are metres; angles, degrees clockwise from north.
      type: object
      required: [type, geometry, properties]
      properties:
        type: {const: Feature}
        geometry:
          description: The outline of the shape; null for a civic address alone.
          type: [object, "null"]
          required: [type, coordinates]
          properties:
            type: {enum: [Point, Polygon]}
            coordinates:
              oneOf:
                - $ref: "#/components/schemas/Position"
                - type: array
                  items: {type: array, minItems: 4, items: {$ref: "#/components/schemas/Position"}}
        properties:
          type: object
          required: [shape, confidence, civic, method, time, source]
          properties:
            shape: {enum: [point, circle, ellipse, arc_band, polygon, civic]}
            centre: {$ref: "#/components/schemas/Position"}
            origin: {$ref: "#/components/schemas/Position", description: Of an arc band.}
            radius: {type: number}
            semi_major: {type: number}
            semi_minor: {type: number}
            orientation: {type: number}
            inner_radius: {type: number}
            outer_radius: {type: number}
            start_angle: {type: number}
            opening_angle: {type: number}
            confidence: {type: [number, "null"], description: In per cent.}
            civic:
              description: By the element names of RFC 5139.
              type: [object, "null"]
              additionalProperties: {type: string}
            method: {$ref: "#/components/schemas/Text"}
            time: {$ref: "#/components/schemas/Text", description: As the AP wrote it.}
            source: {enum: [eds, update]}

    Provider:
      type: object
      required: [name, id, type, contact_uri, languages, contact]
      properties:
        name: {$ref: "#/components/schemas/Text"}
        id: {$ref: "#/components/schemas/Text"}
        type: {$ref: "#/components/schemas/Text"}
        contact_uri: {$ref: "#/components/schemas/Text"}
        languages: {$ref: "#/components/schemas/Texts"}
        contact: {$ref: "#/components/schemas/Contact"}

    Device:
      type: [object, "null"]
      required: [class, manufacturer, model, ids]
      properties:
        class: {$ref: "#/components/schemas/Text"}
        manufacturer: {$ref: "#/components/schemas/Text"}
        model: {$ref: "#/components/schemas/Text"}
        ids:
          type: array
          items:
            type: object
            required: [type, value]
            properties:
              type: {$ref: "#/components/schemas/Text"}
              value: {$ref: "#/components/schemas/Text"}

    Contact:
      description: From a vCard. Each list has the most preferred first.
      type: [object, "null"]
      required: [name, organization, gender, birthday, languages, addresses, phones, emails, urls,
                 emergency_contacts]
      properties:
        name: {$ref: "#/components/schemas/Text"}
        organization: {$ref: "#/components/schemas/Text"}
        gender: {$ref: "#/components/schemas/Text"}
        birthday: {$ref: "#/components/schemas/Text"}
        languages: {$ref: "#/components/schemas/Texts"}
        addresses: {$ref: "#/components/schemas/Texts"}
        phones: {$ref: "#/components/schemas/Reachable"}
        emails: {$ref: "#/components/schemas/Texts"}
        urls: {$ref: "#/components/schemas/Texts"}
        emergency_contacts: {$ref: "#/components/schemas/Reachable"}

    Reachable:
      type: array
      items:
        type: object
        required: [uri, types]
        properties:
          uri: {$ref: "#/components/schemas/Text"}
          types: {$ref: "#/components/schemas/Texts", examples: [[spouse, home]]}

    Ending:
      type: object
      required: [id, reason]
      properties:
        id: {type: string}
        reason:
          enum: [deleted, expired, gone, no_voice]
          description: "`gone` means that the AP answered 410."

    State:
      type: object
      required: [open, overridden, until, full, occupancy, max_calls]
      properties:
        open: {type: boolean}
        overridden: {type: boolean, description: "A PUT, not the opening hours, decides."}
        until: {type: [string, "null"], format: date-time, description: When that ends.}
        full: {type: boolean}
        occupancy: {type: integer}
        max_calls: {type: integer}
