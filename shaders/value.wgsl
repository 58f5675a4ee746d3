// The value of a pointwise function, and by how much its constraints are exceeded.

@compute @workgroup_size(WORKGROUP)
fn value(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let args = slot.args;
    var own: Totals;
    for (var first = workgroup_index(group) * WORKGROUP + lane; first < args.groups; first += args.workgroups * WORKGROUP) {
        let weight = args.weight * weight_at(first);
        var squared = 0.0;
        for (var i = first; i < args.group * args.groups; i += args.groups) {
            let offset = values[start(2u) + i] - centre_at(i);
            squared += offset * offset;
        }
        let x = values[start(2u) + first];
        own.largest = max(own.largest, max(args.lower - x, x - args.upper));
        switch args.kind {
            case SQUARES: { own.a.x += 0.5 * weight * squared; }
            case NORM: { own.a.x += huber(sqrt(squared), weight, args.huber); }
            case POISSON: { own.a.x += weight * poisson(x, centre_at(first)); }
            case SLAB: { own.largest = max(own.largest, sqrt(squared) - weight); }
            default: {}
        }
    }
    store_total(own, lane, workgroup_index(group));
}
