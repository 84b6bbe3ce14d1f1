-- Makes wrk send the requests of a questions file (see trial.h) in turn, and print JSON at the end.
local requests, last = {}, 0

function init(arguments)
    local file = assert(io.open(arguments[1], "rb"))
    for question in file:read("*a"):gmatch("(%Z+)%z%Z*%z") do
        requests[#requests + 1] = question
    end
end

function request()
    last = last % #requests + 1
    return requests[last]
end

function done(summary, latency)
    local errors = summary.errors
    print(string.format('{"answers": %d, "failures": %d, "seconds": %f, "p50": %f, "p99": %f}',
        summary.requests,
        errors.connect + errors.read + errors.write + errors.status + errors.timeout,
        summary.duration / 1e6, latency:percentile(50) / 1000, latency:percentile(99) / 1000))
end
