CREATE TABLE brands (
  id integer PRIMARY KEY,
  name text NOT NULL
);

CREATE TABLE products (
  id bigint PRIMARY KEY,
  brand_id integer,
  name text NOT NULL,
  description text NOT NULL,
  price numeric(12, 2) NOT NULL,
  released date
);

-- Without this, an update that leaves a long description alone does not carry it.
ALTER TABLE products REPLICA IDENTITY FULL;
