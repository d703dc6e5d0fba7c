import { RetentionPolicy, type StreamConfig } from "@nats-io/jetstream"

/** Says which of a stream's options rules something out, and what to do. */
export type Obstacle = (config: StreamConfig) => string | undefined

/** What keeps projections from reading a stream. */
export const toReading: Obstacle = ({ name, retention }) =>
  retention === RetentionPolicy.Workqueue
    ? `Stream ${name} is a work queue, which drops what is read. Use a stream with limits retention.`
    : undefined

/** What keeps Readside from publishing to a stream. */
export const toPublishing: Obstacle = ({ name, no_ack: isSilent, mirror, sealed }) => {
  if (sealed) return `Stream ${name} is sealed, so it can only be read. Publish to another.`
  if (mirror !== undefined) return `Stream ${name} is a mirror, so it can only be read. Publish to its origin.`
  return isSilent === true
    ? `Stream ${name} has no_ack, so nothing says whether it has stored an event. Turn that off to publish through Readside.`
    : undefined
}

/** What keeps an aggregate's events from being found by their subject, which versions and commands rest on. */
export const toAggregates: Obstacle = ({ name, subject_transform: transform }) =>
  transform !== undefined && [name, "", "*", ">"].includes((transform.src ?? "").split(".")[0] ?? "")
    ? `Stream ${name} has a subject_transform, so an aggregate's events cannot be found. Remove it to use versions and commands.`
    : undefined
