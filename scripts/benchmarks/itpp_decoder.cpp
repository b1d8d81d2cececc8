// Times IT++'s SISO::nsc on the frames that come on standard input.
//
// Arguments: metric ("maxlogMAP" or "logMAP"), the two generators in decimal, constraint length, code bits a frame.
// Input: float64 LLRs, log P(0)/P(1). Output: for each frame, its processor time in seconds and then the LLR of each
// input of the encoder, tail included, all float64.

#include <itpp/comm/siso.h>

#include <cstdio>
#include <cstdlib>
#include <ctime>

static double processor_seconds() {
    timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

int main(int count, char **arguments) {
    if (count != 6) {
        std::fputs("expected: METRIC GENERATOR GENERATOR CONSTRAINT_LENGTH CODE_BITS\n", stderr);
        return 2;
    }
    itpp::ivec generators(2);
    generators(0) = std::atoi(arguments[2]);
    generators(1) = std::atoi(arguments[3]);
    const size_t code_bits = std::atoi(arguments[5]);

    itpp::SISO decoder;
    decoder.set_map_metric(arguments[1]);
    decoder.set_generators(generators, std::atoi(arguments[4]));
    decoder.set_tail(true);

    itpp::vec llrs(code_bits), priors(code_bits / 2), code_output, input_output;
    priors.zeros();
    while (std::fread(llrs._data(), sizeof(double), code_bits, stdin) == code_bits) {
        llrs *= -1.0;  // IT++'s SISO works with log P(1)/P(0).
        const double start = processor_seconds();
        decoder.nsc(code_output, input_output, llrs, priors);
        const double seconds = processor_seconds() - start;
        input_output *= -1.0;
        std::fwrite(&seconds, sizeof seconds, 1, stdout);
        std::fwrite(input_output._data(), sizeof(double), input_output.size(), stdout);
    }
    return 0;
}
