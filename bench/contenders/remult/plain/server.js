import { serveApi } from '../serve-api.js';
import { Customer, Line, Order, Product, Saves } from './model.js';

export const serve = (url) => serveApi(url, { entities: [Customer, Product, Order, Line], controllers: [Saves] });
