import { createClient, type Document } from "readside/browser"
import type { OrderList } from "../src/read/orders.ts"

const customer = new URLSearchParams(location.search).get("customer") ?? "cust-1"

const session = async (): Promise<{ readonly node: string; readonly token: string }> =>
  (await fetch(`/session?customer=${encodeURIComponent(customer)}`)).json()

const element = (tag: string, text: string, className = ""): HTMLElement =>
  Object.assign(document.createElement(tag), { textContent: text, className })

const show = (id: string, ...children: ReadonlyArray<Node | string>): void =>
  document.getElementById(id)?.replaceChildren(...children)

const row = (order: Document<typeof OrderList>): HTMLElement => {
  const others = order.itemCount > 1 ? ` and ${order.itemCount - 1} more` : ""
  const made = document.createElement("li")
  made.append(
    element("strong", `${order.firstItemName ?? "No items yet"}${others}`),
    element("span", order.status, `status ${order.status === "cancelled" ? "ended" : ""}`),
    element("small", `${new Date(order.createdAt).toLocaleDateString()} · ${order.orderId}`),
    element("span", new Intl.NumberFormat(undefined, { minimumFractionDigits: 2 }).format(+order.totalAmount), "total")
  )
  return made
}

const client = createClient({ url: (await session()).node, token: async () => (await session()).token })
const orders = client.view<typeof OrderList>("order_list")

show("customer", customer)
try {
  // The query names no customer. The view's access rule takes that from the token.
  const onRetry = (): void => show("state", "Reconnecting…")
  for await (const { items, total } of orders.live({ orderBy: ["-createdAt"], limit: 20 }, { onRetry })) {
    show("orders", ...items.map(row))
    show("state", total === 1 ? "1 order" : `${total} orders`)
  }
} catch (error) {
  show("state", `Your orders cannot be shown: ${error instanceof Error ? error.message : String(error)}`)
}
