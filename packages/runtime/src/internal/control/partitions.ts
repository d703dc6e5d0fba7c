import type { ClusterError } from "#core/Errors"
import { slotName } from "#core/internal/records/keys"
import type { Reply } from "#core/internal/records/requests"
import type { Letter, Slot } from "#core/ports/Store"
import { Effect } from "effect"
import { type Mailbox, moved } from "../actor/mailbox.ts"
import * as Retry from "../actor/retry.ts"
import * as Verify from "../verify/verify.ts"
import { type Answer, type Context, environmentOf } from "./context.ts"

/** A page of dead letters, and how much of each body it shows. */
const LETTERS = { limit: 200, bodyLimit: 64 * 1024 }

const mailboxOf = ({ actors }: Context, slot: Slot): Effect.Effect<Mailbox, ClusterError> => {
  const mailbox = actors.get(slotName(slot))
  return mailbox === undefined ? moved() : Effect.succeed(mailbox)
}

const toListed = ({ message, time, ...letter }: Letter): Reply<"letters">["letters"][number] => ({
  position: message.position,
  state: letter.error === null ? "queued" : "failed",
  ...letter,
  time: new Date(time).toISOString(),
  body: new TextDecoder().decode(message.body)
})

/** Lists a page of a generation's dead letters. */
export const letters: Answer<"letters"> = (context, { projection, generation, after }) =>
  environmentOf(context, projection).pipe(
    Effect.flatMap(({ store }) => store.letters({ projection, generation, after, ...LETTERS })),
    Effect.map((page) => ({ letters: page.map(toListed) }))
  )

/** Has a partition's actor retry or discard dead letters. */
export const retry: Answer<"settle"> = (context, { slot, action, position }) =>
  Effect.flatMap(mailboxOf(context, slot), (mailbox) =>
    mailbox.ask((actor) => {
      mailbox.retries++
      return Retry.retry(actor, { action, position })
    })
  )

/** Compares a partition with its history. */
export const verify: Answer<"audit"> = (context, { slot, from, repair }) =>
  Effect.flatMap(mailboxOf(context, slot), (mailbox) => Verify.verify(mailbox, from, repair))
