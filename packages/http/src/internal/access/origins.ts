import { type HttpServerRequest, HttpServerResponse } from "effect/http"
import { type Access, originOf } from "./options.ts"

type Response = HttpServerResponse.HttpServerResponse

/** Whether an origin is among the allowed ones. */
export const allowed = ({ allowedOrigins = [] }: Access): ((origin: string | undefined) => boolean) => {
  const listed = new Set(allowedOrigins.map((each) => originOf(each) ?? each))
  return (origin) => origin !== undefined && (listed.has("*") || listed.has(origin))
}

/** The answer to a browser that asks whether it may send a request. It never sends a token with the question. */
export const preflight = ({ method, headers }: HttpServerRequest.HttpServerRequest): Response | undefined => {
  const { "access-control-request-method": wanted, "access-control-request-headers": names = "" } = headers
  if (method !== "OPTIONS" || wanted === undefined) return undefined
  return HttpServerResponse.empty({
    headers: {
      "access-control-allow-methods": wanted,
      "access-control-allow-headers": names,
      "access-control-max-age": "600"
    }
  })
}

/** Lets a page of an allowed origin read a response. Cookies play no part, so credentials are not allowed. */
export const share = (response: Response, origin: string): Response =>
  HttpServerResponse.setHeaders(response, {
    "access-control-allow-origin": origin,
    "access-control-expose-headers": "*",
    vary: [response.headers["vary"], "Origin"].filter(Boolean).join(", ")
  })
