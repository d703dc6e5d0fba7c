import { ClusterError } from "../../Errors.ts"

/** The operation cannot be done as things stand. */
export const refused = (message: string): ClusterError => new ClusterError({ message })

/** The operation names something that the cluster does not have. */
export const notFound = (message: string): ClusterError => new ClusterError({ reason: "not-found", message })

/** What the operation needs is down or on the move, so another try may work. */
export const unavailable = (message: string): ClusterError => new ClusterError({ reason: "unavailable", message })
