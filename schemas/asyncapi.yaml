asyncapi: 3.0.0
info:
  title: Fairshed
  version: "1"
  description: >-
    Meter readings and demand-response events go in; payouts, settlements and dead letters come out.
    FAIRSHED_TOPIC_PREFIX, if set, stands before every address. Read the outputs with
    isolation.level=read_committed. With FAIRSHED_OUTPUT_FORMAT=avro, payouts and settlements follow
    payouts.avsc and settlements.avsc instead, in the Confluent wire format.
  license:
    name: MIT
defaultContentType: application/json

channels:
  meterReadings:
    address: meter-readings
    messages:
      reading:
        summary: Interval energy of one meter.
        bindings: {kafka: {key: {type: string, description: The meter id.}}}
        payload: {$ref: ./meter-readings.schema.json}
  drEvents:
    address: dr-events
    messages:
      event:
        summary: An open, enroll, amend, close, resettle or cancel.
        bindings: {kafka: {key: {type: string, description: The event id.}}}
        payload: {$ref: ./dr-events.schema.json}
  payouts:
    address: payouts
    messages:
      payout:
        summary: What one participant is owed for one revision.
        bindings: {kafka: {key: {type: string, description: The participant id.}}}
        payload: {$ref: ./payouts.schema.json}
  settlements:
    address: settlements
    messages:
      settlement:
        summary: The summary of a revision, or the notice of a hold or a cancellation.
        bindings: {kafka: {key: {type: string, description: The event id.}}}
        payload: {$ref: ./settlements.schema.json}
  deadLetters:
    address: dead-letters
    messages:
      deadLetter:
        summary: An input record that was refused, and why.
        bindings: {kafka: {key: {description: The refused record's key.}}}
        payload: {$ref: ./dead-letters.schema.json}

operations:
  receiveReadings: {action: receive, channel: {$ref: "#/channels/meterReadings"}}
  receiveEvents: {action: receive, channel: {$ref: "#/channels/drEvents"}}
  sendPayouts: {action: send, channel: {$ref: "#/channels/payouts"}}
  sendSettlements: {action: send, channel: {$ref: "#/channels/settlements"}}
  sendDeadLetters: {action: send, channel: {$ref: "#/channels/deadLetters"}}
