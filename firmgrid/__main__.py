from firmgrid.cli import main

main()
