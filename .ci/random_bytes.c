// Stands in for bcryptprimitives.dll, which Wine 8 lacks. Everything built with Rust, such as
// pydantic, needs this one function of it in order to load. Windows 10 has it.
// It uses no C runtime, which would take minutes to build.

unsigned char SystemFunction036(void *data, unsigned size); // RtlGenRandom, in advapi32

__declspec(dllexport) int ProcessPrng(void *data, unsigned long long size) {
    return SystemFunction036(data, (unsigned)size);
}

int DllMainCRTStartup(void *library, unsigned reason, void *reserved) { return 1; }
