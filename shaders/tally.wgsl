// The last dispatch of every submission adds up the count of submissions so far. That count travels
// with the uploads, so the sum falls short for good if they or the pass were dropped.

struct Args { count: u32 }

@group(0) @binding(1) var<storage, read_write> sum: u32;

@compute @workgroup_size(1)
fn tally() {
    sum += slot.args.count;
}
