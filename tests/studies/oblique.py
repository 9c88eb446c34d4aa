"""Coverage of the means and rms that oblique beams give."""

from support.ldv.eddies import trials


def main():
    for beams in ((0, 90), (6, 96), (-30, 30), (0, 30)):
        for coincident in (True, False):
            print(f"beams at {beams}°, {'coincident' if coincident else 'not coincident'}")
            names = "mean x", "mean z", "rms x", "rms z"
            for name, given, covered, width in zip(names, *trials(beams, coincident, 500), strict=True):
                print(
                    f"  {name}: given {given:.0%}, covered {covered:.1%}, u95 {width:.2f} times the rms error"
                )


if __name__ == "__main__":
    main()
