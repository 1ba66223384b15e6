export const ORGANISATIONS = 1000;

// Row n of customers and of orders belongs to organisation n % 1,000. User n is an admin of that one, and a clerk of two more.
export const sql = `
  create table memberships (user_id int, org_id int, role text not null, primary key (user_id, org_id));
  create table customers (id int primary key, org_id int not null, name text not null, version int not null default 1);
  create table orders (id int primary key, org_id int not null, customer_id int not null references customers,
    note text, version int not null default 1);
  create table lines (id int primary key, order_id int not null references orders, quantity int not null,
    price numeric(12, 2) not null, version int not null default 1);
  insert into memberships select n, (n + 100 * k) % ${ORGANISATIONS}, case k when 0 then 'admin' else 'clerk' end
    from generate_series(1, 10000) n, generate_series(0, 2) k;
  insert into customers select n, n % ${ORGANISATIONS}, 'Customer ' || n from generate_series(1, 10000) n;
  insert into orders select n, n % ${ORGANISATIONS}, (n - 1) % 10000 + 1 from generate_series(1, 50000) n;
  insert into lines select n, (n + 4) / 5, n % 9 + 1, 9.95 from generate_series(1, 250000) n;
  create index on customers (org_id); create index on orders (org_id); create index on orders (customer_id);
  create index on lines (order_id);
  analyze`;

const ownOrganisation = { where: { orgId: '$user.orgId' } };
const myOrganisations = { where: { orgId: { in: '$member.org' } } };
const read = 'authenticated';
export const rules = {
  claim: {
    Customer: { read, rows: ownOrganisation },
    Order: { read, rows: ownOrganisation, write: 'authenticated' },
    Line: { read, rows: { where: { order: ownOrganisation.where } } },
  },
  membership: {
    Customer: { read, rows: myOrganisations },
    Order: { read, rows: myOrganisations, write: { where: { orgId: { in: '$member.org.admin' } } } },
    Line: { read, rows: { via: 'order' } },
  },
};
