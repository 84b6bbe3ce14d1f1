"""Takes the rounds of a measurement, and prints figures and targets."""
import machine


class Report:
    def __init__(self, rounds, seconds):
        self.rounds, self.seconds = rounds, seconds
        self.targets = []
        self.failures = 0
        print(f"{machine.describe()}; medians of {rounds} rounds of {seconds} s\n\n"
              f"{'':58}{'per second':>11}{'CPU µs':>9}{'p50 ms':>9}{'p99 ms':>9}{'failed':>8}")

    def race(self, contenders):
        """Runs each named function in turn, round after round, so that all meet the same noise."""
        rounds = [[run() for run in contenders.values()] for _ in range(self.rounds)]
        medians = [machine.Result.median_of(results) for results in zip(*rounds)]
        for name, result in zip(contenders, medians):
            self.show(name, result)
        return medians

    def show(self, name, result):
        self.failures += result.failures
        print(f"{name:58}{result.rate:11,.0f}{result.cpu_us:9.1f}{result.p50:9.2f}"
              f"{result.p99:9.2f}{result.failures:8}", flush=True)

    def target(self, name, value, unit, least=None, most=None):
        is_met = value >= least if most is None else value <= most
        wanted = f"at least {least}" if most is None else f"at most {most}"
        self.targets.append(f"{name:66}{value:8.2f} {unit:6}{wanted:14}"
                            f"{'met' if is_met else 'MISSED'}")

    def finish(self):
        """The exit status: a missed target is a figure, but a wrong answer is a fault."""
        self.target("Failed requests and wrong answers", self.failures, "", most=0)
        print("", *self.targets, sep="\n")
        return 1 if self.failures else 0
