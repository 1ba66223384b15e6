// For the `bundle` workload: a program that only imports the decorators, as a shared model does.
export { BelongsTo, Column, Entity, HasMany, HasOne, Internal, ManyToMany, Rule, Transient } from 'tierwire';
