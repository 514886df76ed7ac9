"""Avro, Protobuf and JSON Schema in Confluent's framing, and the schema registry that describes them."""
