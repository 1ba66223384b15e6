// The service document and `$metadata`, from the description of what the caller may use.
import { TierwireError } from '../../../../shared/errors.js';
import type { EntityDescription, FieldDescription } from '../../../../shared/model/description.js';
import { type EntityType, type Field, isToMany, type Relation } from '../../../../shared/model/entity-type.js';
import { baseType } from '../../json/field-json.js';
import { describe } from '../../../services/describe.js';
import type { Exchange } from '../exchange.js';
import { acceptedBy, type ODataResponse, requireAccepted } from '../message.js';
import { NAMESPACE } from '../names.js';
import { edmTypeOf } from '../values.js';
import { jsonResponse } from './responses.js';
import { element } from './xml.js';

const VOCABULARIES = 'https://oasis-tcs.github.io/odata-vocabularies/vocabularies';

const described = (text: string | undefined): string =>
  text ? element('Annotation', { Term: 'Core.Description', String: text }) : '';
const computed = element('Annotation', { Term: 'Core.Computed', Bool: true });
const lacking = (term: string, property: string): string =>
  element(
    'Annotation',
    { Term: `Capabilities.${term}Restrictions` },
    element('Record', {}, element('PropertyValue', { Property: property, Bool: false })),
  );

function visibleEntities({ call }: Exchange): Map<EntityType, EntityDescription> {
  const { model } = call.runtime.data.tables;
  const direct = describe(call).entities.filter((entity) => entity.direct);
  // An empty list would leave a spreadsheet no reason to ask for a password.
  if (!direct.length && !call.user && call.rules.settings.security.login)
    throw new TierwireError('UNAUTHENTICATED', 'Sign in to see the entities of this service.');
  return new Map(direct.map((entity) => [model.type(entity.name), entity]));
}

export function serviceDocument(exchange: Exchange): ODataResponse {
  const readable = [...visibleEntities(exchange)].filter(([, { rights }]) => rights.read);
  const value = readable
    .map(([type]) => exchange.names.ofSet(type))
    .map((name) => ({ name, kind: 'EntitySet', url: encodeURIComponent(name) }));
  return jsonResponse(exchange, '', { value });
}

function propertyOf({ names, format }: Exchange, field: Field, { maxLength, description }: FieldDescription): string {
  const [base, type] = [baseType(field.type), edmTypeOf(field.type, format)];
  const attributes = {
    Name: names.of(field),
    Type: type,
    // Of a collection, this speaks of the items.
    Nullable: base === field.type ? !!field.nullable && !field.key : true,
    MaxLength: type === 'Edm.String' ? maxLength : undefined,
    Precision: /^time(stamp(tz)?)?$/.test(base) ? 6 : undefined,
    Scale: base === 'numeric' ? 'variable' : undefined,
  };
  const supplied = field.generated ? element('Annotation', { Term: 'Core.ComputedDefaultValue', Bool: true }) : '';
  return element('Property', attributes, field.readOnly || field.version ? computed : supplied, described(description));
}

function constraintsOf({ names, format }: Exchange, { kind, foreignKey }: Relation): string[] {
  if (kind !== 'belongsTo') return [];
  const ties = foreignKey.fields.map((field, at) => ({ field, reference: foreignKey.references[at] as Field }));
  // A constraint may only join properties of one type.
  if (ties.some(({ field, reference }) => edmTypeOf(field.type, format) !== edmTypeOf(reference.type, format)))
    return [];
  return ties.map(({ field, reference }) =>
    element('ReferentialConstraint', { Property: names.of(field), ReferencedProperty: names.of(reference) }),
  );
}

function navigationOf(exchange: Exchange, relation: Relation): string {
  const { names } = exchange;
  const type = `${NAMESPACE}.${names.ofType(relation.target)}`;
  const attributes = { Name: names.of(relation), Type: isToMany(relation) ? `Collection(${type})` : type };
  return element('NavigationProperty', attributes, ...constraintsOf(exchange, relation));
}

function declarationsOf(exchange: Exchange, type: EntityType, entity: EntityDescription): [type: string, set: string] {
  const { names, access } = exchange;
  const { rights } = entity;
  const relations = [...type.relations.values()].filter((relation) => access.canRead(relation));
  const rowNumber = names.rowNumber(type);
  const key = (rowNumber ? [rowNumber] : type.key.map(names.of)).map((name) => element('PropertyRef', { Name: name }));
  const members = [
    element('Key', {}, ...key),
    rowNumber ? element('Property', { Name: rowNumber, Type: 'Edm.Int32', Nullable: false }, computed) : '',
    ...entity.fields.map((field) => propertyOf(exchange, type.fieldsByName.get(field.name) as Field, field)),
    ...relations.map((relation) => navigationOf(exchange, relation)),
  ];
  const set = element(
    'EntitySet',
    { Name: names.ofSet(type), EntityType: `${NAMESPACE}.${names.ofType(type)}` },
    ...relations.map((relation) =>
      element('NavigationPropertyBinding', { Path: names.of(relation), Target: names.ofSet(relation.target) }),
    ),
    rights.read ? '' : lacking('Read', 'Readable'),
    rights.insert ? '' : lacking('Insert', 'Insertable'),
    rights.update ? '' : lacking('Update', 'Updatable'),
    rights.delete ? '' : lacking('Delete', 'Deletable'),
    lacking('Search', 'Searchable'),
  );
  return [element('EntityType', { Name: names.ofType(type) }, ...members, described(entity.description)), set];
}

export function metadataDocument(exchange: Exchange): ODataResponse {
  const declarations = [...visibleEntities(exchange)].map(([type, entity]) => declarationsOf(exchange, type, entity));
  // Some clients ask for JSON everywhere and still parse this as XML, so only `$format` is held against it.
  if (exchange.options.has('$format'))
    requireAccepted(acceptedBy(exchange.request, exchange.options.get('$format')), 'xml');
  const references = ['Core', 'Capabilities'].map((alias) =>
    element(
      'edmx:Reference',
      { Uri: `${VOCABULARIES}/Org.OData.${alias}.V1.xml` },
      element('edmx:Include', { Namespace: `Org.OData.${alias}.V1`, Alias: alias }),
    ),
  );
  const schema = element(
    'Schema',
    { xmlns: 'http://docs.oasis-open.org/odata/ns/edm', Namespace: NAMESPACE },
    declarations.map(([type]) => type).join(''),
    declarations.length
      ? element('EntityContainer', { Name: exchange.names.container }, declarations.map(([, set]) => set).join(''))
      : '',
  );
  const root = { 'xmlns:edmx': 'http://docs.oasis-open.org/odata/ns/edmx', Version: exchange.format.version };
  const document = element('edmx:Edmx', root, ...references, element('edmx:DataServices', {}, schema));
  const body = `<?xml version="1.0" encoding="utf-8"?>\n${document}`;
  return { status: 200, headers: { 'content-type': 'application/xml; charset=utf-8' }, body };
}
