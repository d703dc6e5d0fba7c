import { Effect, Schema } from "effect"
import { HttpRouter, HttpServerRequest } from "effect/http"
import { type Aggregate, type Command, type CommandError, Commands, type Event } from "readside"
import { Http } from "readside/http"
import { SaveCustomer, SaveProduct } from "../write/catalogue.ts"
import { AddItem, CancelOrder, ChangeStatus, CreateOrder, type Rejected, SubmitOrder } from "../write/orders.ts"
import { explained, respond } from "./responses.ts"

const Conditions = Schema.Struct({ expectedVersion: Schema.optional(Schema.Natural) })

/** A route that runs a command with the request's body, and the order's id from its path. */
const route = <A extends Aggregate.Any, F extends Event.Fields>(
  path: `/${string}`,
  command: Command.Command<A, F, Rejected | CommandError, Commands>
) =>
  HttpRouter.route(
    "POST",
    path,
    Effect.gen(function* () {
      const { headers } = yield* HttpServerRequest.HttpServerRequest
      const body = yield* Http.jsonBody
      const { expectedVersion } = yield* Schema.decodeUnknownEffect(Conditions)(body)
      const { commandId, aggregateId, version, timestamp, duplicate, pending } = yield* Commands.executeUnknown(
        command,
        { ...Object(body), ...(yield* HttpRouter.params) },
        { expectedVersion, idempotencyKey: headers["idempotency-key"], correlationId: headers["x-correlation-id"] }
      )
      return respond(duplicate ? 200 : 202, {
        commandId,
        aggregateId,
        version,
        status: duplicate ? "previously_accepted" : "accepted",
        timestamp,
        pending
      })
    }).pipe(explained)
  )

export const commandRoutes = HttpRouter.addAll(
  [
    route("/orders", CreateOrder),
    route("/orders/:orderId/items", AddItem),
    route("/orders/:orderId/submit", SubmitOrder),
    route("/orders/:orderId/status", ChangeStatus),
    route("/orders/:orderId/cancel", CancelOrder),
    route("/customers", SaveCustomer),
    route("/products", SaveProduct)
  ],
  { prefix: "/api/v1/commands" }
)
