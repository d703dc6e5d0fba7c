import * as Api from "../data/api.ts"
import { refresh } from "../data/feed.ts"
import { refetch } from "../data/remote.ts"
import { h, type Tag } from "../ui/dom.ts"
import { callout, prose } from "../ui/widgets.ts"

const onsubmit = (event: Event): void => {
  event.preventDefault()
  const token = event.target instanceof HTMLFormElement ? new FormData(event.target).get("token") : null
  if (typeof token !== "string") return
  Api.setToken(token.trim())
  void refresh().then(refetch)
}

/** Asks for the node's token. */
export const login = (): Tag =>
  h(
    "form",
    { class: "card login", onsubmit },
    h(
      "div",
      { class: "padded" },
      h("h1", {}, "Sign in"),
      prose("This node needs the token that it was given as READSIDE_TOKEN. It is kept until you close this tab."),
      h("div", { role: "alert" }, Api.hasToken() && callout("bad", "The node did not accept that token.", null)),
      h("input", {
        name: "token",
        type: "password",
        "aria-label": "Token",
        placeholder: "Token",
        autocomplete: "current-password",
        // A header holds nothing else.
        pattern: "[ -ÿ]+",
        required: true,
        autofocus: true
      }),
      h("button", { class: "primary" }, "Sign in")
    )
  )

/** Forgets the token, and all that was fetched with it. */
export const signOut = (): void => {
  Api.setToken(null)
  location.reload()
}
