from jaxbeam.cli import main

main()
