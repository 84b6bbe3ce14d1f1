openapi: 3.1.0
info:
  title: ecrfd AP API
  version: "1"
  description: >-
    How an app's back end places emergency calls through ecrfd's AP role. It is served on the admin
    listener. Later versions may add fields and events, which a client ignores. In a request, a field
    that is null counts as absent, one that is unknown is an error, and a single value may stand for
    a list. Errors are one line of plain text.
servers:
  - url: http://127.0.0.1:8090
security:
  - token: []

paths:
  /api/ap/calls:
    post:
      operationId: openCall
      summary: Place a call
      description: The answer comes once the call is on the disk, and before its EDS is sent.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/NewCall"}
      responses:
        "201": {$ref: "#/components/responses/Call"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongToken"}
        "503": {$ref: "#/components/responses/Busy"}

  /api/ap/calls/events:
    get:
      operationId: followCalls
      summary: Server-sent events about calls
      description: >-
        Without Last-Event-ID, or with one that is too old or from before a restart, the stream
        starts with `reset` and a `call` for each call that has not ended. Otherwise it starts with
        what has changed since that event. `state` marks the end of either. A call that changed more
        than once in the meantime comes once, as it is now.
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
                call: {$ref: "#/components/schemas/Call"}
                ended:
                  type: object
                  required: [id, reason]
                  properties:
                    id: {type: string}
                    reason: {$ref: "#/components/schemas/Ending"}
                state:
                  type: object
                  required: [max_calls]
                  properties:
                    max_calls: {type: integer}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongToken"}
        "503": {$ref: "#/components/responses/Busy"}

  /api/ap/calls/{id}:
    parameters:
      - $ref: "#/components/parameters/CallId"
    get:
      operationId: showCall
      summary: One call, until an hour after it has failed or ended
      responses:
        "200": {$ref: "#/components/responses/Call"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongToken"}
        "404": {$ref: "#/components/responses/NoCall"}
    delete:
      operationId: endCall
      summary: End a call, and erase the caller's data
      responses:
        "204": {description: "The call has ended, now or earlier."}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongToken"}
        "404": {$ref: "#/components/responses/NoCall"}

  /api/ap/calls/{id}/location:
    parameters:
      - $ref: "#/components/parameters/CallId"
    put:
      operationId: moveCall
      summary: Give a newer location, which also keeps the call from ending as idle
      requestBody:
        required: true
        content:
          application/json:
            schema:
              oneOf:
                - $ref: "#/components/schemas/Location"
                - type: object
                  required: [location]
                  properties:
                    location: {$ref: "#/components/schemas/Location"}
      responses:
        "204": {description: The PSAP gets this location when it next asks.}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongToken"}
        "404": {$ref: "#/components/responses/NoCall"}
        "409":
          description: "The call has ended, or failed for good."
          content: &text
            text/plain:
              schema: {type: string}
        "503": {$ref: "#/components/responses/Busy"}

  /api/ap/discovery:
    get:
      operationId: discover
      summary: What the PSAP at a place can do, without placing a call
      description: The answer may take as long as `discovery_timeout`.
      parameters:
        - {name: lat, in: query, required: true, schema: {$ref: "#/components/schemas/Latitude"}}
        - {name: lon, in: query, required: true, schema: {$ref: "#/components/schemas/Longitude"}}
        - {name: service, in: query, description: A service URN., schema: {type: string}}
        - name: capabilities
          in: query
          description: Those that the app has, between commas. By default, all the usual ones.
          schema: {type: string}
      responses:
        "200":
          description: The result, whether or not there is service.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Discovery"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongToken"}
        "503": {$ref: "#/components/responses/Busy"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: "One of [ap] tokens."}

  parameters:
    CallId: {name: id, in: path, required: true, schema: {type: string}}

  responses:
    Call:
      description: The call. It holds no personal data.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Call"}
    BadRequest: {description: The request is wrong. The message names the field., content: *text}
    NoToken: {description: "The request has none of [ap] tokens.", content: *text}
    WrongToken: {description: "The token is refused, or [ap] has no tokens.", content: *text}
    NoCall: {description: "There is no such call, or no longer.", content: *text}
    Busy: {description: "The node is at a limit, or has no revision. Try again.", content: *text}

  schemas:
    Short: {type: string, maxLength: 512}
    Shorts:
      oneOf:
        - $ref: "#/components/schemas/Short"
        - {type: array, maxItems: 32, items: {$ref: "#/components/schemas/Short"}}
    Text: {type: [string, "null"]}
    Texts: {type: array, items: {type: string}}
    Latitude: {type: number, minimum: -90, maximum: 90}
    Longitude: {type: number, minimum: -180, maximum: 180}
    Ending: {enum: [deleted, idle, max_age]}

    Location:
      type: object
      description: A position, an address, or both.
      required: []
      anyOf:
        - {minProperties: 2, dependentRequired: {lat: [lon], lon: [lat]}}
        - {maxProperties: 1, propertyNames: {const: address}, minProperties: 1}
      properties:
        lat: {$ref: "#/components/schemas/Latitude"}
        lon: {$ref: "#/components/schemas/Longitude"}
        radius: {type: number, minimum: 0, maximum: 1000000, description: In metres.}
        confidence:
          type: number
          minimum: 0
          maximum: 100
          description: How likely the caller is to be within the radius, in per cent.
        address:
          type: object
          description: Elements of RFC 5139, such as country, A1, A3, RD, HNO and PC, in any case.
          additionalProperties: {$ref: "#/components/schemas/Short"}
        method: {type: string, description: "How it was found, such as GPS, Cell or Manual."}

    NewCall:
      type: object
      required: [caller, location]
      properties:
        caller:
          $ref: "#/components/schemas/Shorts"
          description: >-
            The numbers or URIs from which the voice call may come. Write a number with its "+" and
            country code.
        location: {$ref: "#/components/schemas/Location"}
        service: {type: string, default: "urn:service:sos"}
        languages:
          $ref: "#/components/schemas/Shorts"
          description: Language tags, best first. The first is used for routing.
        media:
          $ref: "#/components/schemas/Shorts"
          description: >-
            Of text, audio, video and audio_video. With text and another, the first is what the
            caller sends and the other what the call-taker sends.
        roaming:
          type: boolean
          default: true
          description: With false, the call goes only to a PSAP that the AP's own PSP serves.
        subscriber: {$ref: "#/components/schemas/Subscriber"}
        capabilities:
          type: object
          description: >-
            The back end's own reach-back URIs, by capability: IM, RTT, Audio_Video, SIP_Request and
            so on, but not Location_Update or Discovery.
          maxProperties: 32
          additionalProperties:
            oneOf:
              - $ref: "#/components/schemas/Short"
              - type: object
                required: [uri]
                properties:
                  uri: {$ref: "#/components/schemas/Short"}
                  protocol: {$ref: "#/components/schemas/Short"}

    Subscriber:
      type: object
      required: []
      properties:
        name: {$ref: "#/components/schemas/Short"}
        given_name: {$ref: "#/components/schemas/Short"}
        surname: {$ref: "#/components/schemas/Short"}
        birthday: {type: string, format: date}
        gender: {enum: [M, F, O, N, U], description: "As in a vCard: male, female, other, none, unknown."}
        address:
          type: object
          description: The home address.
          required: []
          properties:
            street: {$ref: "#/components/schemas/Short"}
            locality: {$ref: "#/components/schemas/Short"}
            region: {$ref: "#/components/schemas/Short"}
            code: {$ref: "#/components/schemas/Short"}
            country: {$ref: "#/components/schemas/Short"}
        phones: {$ref: "#/components/schemas/Shorts"}
        emails: {$ref: "#/components/schemas/Shorts"}
        emergency_contacts:
          type: array
          maxItems: 32
          items:
            type: object
            required: [uri]
            properties:
              uri: {$ref: "#/components/schemas/Short"}
              relation: {enum: [spouse, parent, child, sibling, kin, emergency, neighbor]}
        privacy_requested: {type: boolean, default: false}

    Call:
      type: object
      required: [id, state, opened, route, psap, capabilities, sip_uri, error, ending]
      properties:
        id: {type: string, description: "Also the EDS's msgSeq, in the logs of every node."}
        state: {enum: [sent, bound, failed, ended]}
        opened: {type: string, format: date-time}
        route:
          $ref: "#/components/schemas/Texts"
          description: The nodes that the PSP's receipt, or an error, names. Empty until then.
        psap:
          $ref: "#/components/schemas/Text"
          description: The listed address of the PIM that the call is bound to.
        capabilities:
          $ref: "#/components/schemas/Texts"
          description: Those that the PSAP accepted.
        sip_uri:
          $ref: "#/components/schemas/Text"
          description: Where the app should call, if the PSAP answered SIP_Request with an address.
        error:
          type: [object, "null"]
          required: [reason, message]
          properties:
            reason: {type: string, description: "A PEMEA token, such as noRoute or httpError."}
            message: {$ref: "#/components/schemas/Text"}
        ending:
          oneOf:
            - $ref: "#/components/schemas/Ending"
            - type: "null"

    Discovery:
      type: object
      required: [available, psap, answered_by, route, capabilities, reason, message, ms]
      properties:
        available: {type: boolean}
        psap: {$ref: "#/components/schemas/Text"}
        answered_by: {$ref: "#/components/schemas/Text", description: The PSAP's domain.}
        route: {$ref: "#/components/schemas/Texts"}
        capabilities: {$ref: "#/components/schemas/Texts"}
        reason: {$ref: "#/components/schemas/Text", description: "A PEMEA token, or timeout."}
        message: {$ref: "#/components/schemas/Text"}
        ms: {type: integer}
