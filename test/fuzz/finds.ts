export const FINDS = [];
