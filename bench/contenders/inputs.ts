// What the real model's servers accept. These match the column checks of Tierwire's entities.
import * as z from 'zod';

const filledIn = z.string().min(1);
const quantity = z.int().min(1);
const newLine = z.object({ product: filledIn, quantity, price: z.string().regex(/^\d+\.\d\d$/) });

export const versioned = z.object({ id: z.int(), version: z.int() });
export const lineChange = versioned.extend({ quantity });
export const revision = z.object({ status: filledIn, quantity, add: newLine });
export const newOrder = z.object({
  tenantId: z.int(),
  customerId: z.int(),
  status: filledIn,
  note: z.string(),
  placedAt: z.coerce.date(),
  lines: z.array(newLine),
});
export const orderSave = versioned.extend({
  status: filledIn.optional(),
  change: lineChange.optional(),
  remove: versioned.optional(),
  add: newLine.optional(),
});
